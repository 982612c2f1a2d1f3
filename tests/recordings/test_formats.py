"""Files that other libraries write: TDMS, MATLAB, old workbooks, JSON. And the limits."""

import json
from datetime import date, datetime, time
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import xlwt
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from benchtwin import InputError, read_recording

T, A, B = np.array([0, 0.5, 2]), np.array([1.5, 3, 2]), np.array([7.0, 5, 6])


def points(recording, name):
    return recording.table[["time_s", name]].dropna().to_numpy().T.tolist()


def write_tdms(*channels):
    with TdmsWriter("a.tdms") as writer:
        writer.write_segment([ChannelObject(*channel) for channel in channels])


def test_each_tdms_waveform_has_its_own_start_and_rate():
    def waveform(start, step_s):
        return {"wf_start_time": np.datetime64(start), "wf_increment": step_s, "unit_string": "V"}

    write_tdms(
        ("notes", "gain", np.array([2])),
        ("log", "a", A, waveform("2024-01-01T10:00:00", 0.1)),
        ("log", "b", B[:2], waveform("2024-01-01T10:00:01", 2.0)),
    )
    recording = read_recording("a.tdms")
    assert points(recording, "a") == [[0, 0.1, 0.2], [*A]]
    assert points(recording, "b") == [[1, 3], [7, 5]]
    assert recording.unit("a") == "V"
    assert recording.notes[0].startswith("read group 'log' of")
    assert read_recording("a.tdms", table="notes", interval_s=1).signal("gain").tolist() == [2]


def test_a_tdms_channel_of_dates_is_the_time():
    dates = np.datetime64("2024-01-01") + (T * 1e6).astype("timedelta64[us]")
    write_tdms(("log", "a", A, {"wf_increment": 1.0}), ("log", "when", dates))
    assert points(read_recording("a.tdms"), "a") == [[*T], [*A]]


def test_a_tdms_file_that_is_cut_short_says_so():
    write_tdms(("log", "a", A, {"wf_increment": 1.0}))
    Path("a.tdms").write_bytes(Path("a.tdms").read_bytes()[:-8])
    recording = read_recording("a.tdms")
    assert recording.signal("a").tolist() == [1.5, 3]
    assert "cut short" in recording.notes[0]


@pytest.mark.parametrize(
    ("variables", "name"),
    [
        ({"a": A, "t": T, "gain": 2, "who": "text", "other": np.arange(9)}, "a"),
        ({"data": np.column_stack([T, A])}, "data_2"),
        ({"data": np.vstack([T, A])}, "data_2"),
        ({"run": {"time": T, "y": np.column_stack([B, A])}}, "y_2"),
        ({"t1": T + 1, "t2": T, "y1": B, "y2": A}, "y2"),
        ({"ref": {"y": B[:2], "t": [5, 6]}, "film": {"y": A, "t": T}}, "film.y"),
        ({"time": 739252 + T / 86400, "a": A}, "a"),
    ],
)
def test_matlab_variables(variables, name):
    savemat("a.mat", variables, do_compression=True)
    assert points(read_recording("a.mat"), name) == [[*T], [*A]]


def test_matlab_7_3_is_hdf5():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, values, kind in (
            ("run/t", T, "double"),
            ("run/a", A, "double"),
            ("run/who", B, "char"),
        ):
            file.create_dataset(name, data=values[None]).attrs["MATLAB_class"] = np.bytes_(kind)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert read_recording("a.mat").table.to_dict("list") == {"time_s": [*T], "a": [*A]}


def test_an_old_workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("log")
    rows = [
        ("Date", "Time", "R (kΩ)"),
        (date(2024, 1, 2), time(9), 1.25),
        (datetime(2024, 1, 4), time(10), 3),
    ]
    for number, row in enumerate(rows):
        for place, style in enumerate(("yyyy-mm-dd", "hh:mm:ss", "general")):
            sheet.write(number + 1, place + 1, row[place], xlwt.easyxf(num_format_str=style))
    book.save("a.xls")
    assert points(read_recording("a.xls"), "R (kΩ)") == [[0, 176400], [1.25, 3]]


@pytest.mark.parametrize(
    "document",
    [{"t": [0, 1], "a": [5, 6]}, {"unit": 7, "rows": [{"t": 0, "a": 5}, {"a": 6, "t": 1}]}],
)
def test_a_json_document(document):
    Path("a.json").write_text(json.dumps(document, indent=1))
    assert points(read_recording("a.json"), "a") == [[0, 1], [5, 6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a":' * 40 + "1" + "}" * 40, "limit of 32 levels"),
        ('{"a":' + "[" * 100_000, "limit of 32 levels"),
        ("".join(f'{{"t": 1, "a{n}": 1}}\n' for n in range(3000)), "more empty cells"),
    ],
    ids=["objects", "lists", "names"],
)
def test_json_limits(text, message):
    Path("a.jsonl").write_text(text)
    with pytest.raises(InputError, match=message):
        read_recording("a.jsonl")


def write_book(rows, far_column, far_value):
    book = openpyxl.Workbook()
    for row in range(1, rows + 1):
        book.active.append([row, 2.5])
        book.active.cell(row, far_column, far_value).number_format = "0.0"
    book.save("a.xlsx")


@pytest.mark.parametrize(("column", "message"), [(16384, "limit of 10,000"), (9000, "empty cells")])
def test_a_workbook_with_far_flung_cells_is_refused(column, message):
    write_book(300, column, 1)
    with pytest.raises(InputError, match=message):
        read_recording("a.xlsx")


def test_formatting_alone_makes_no_column():
    write_book(3, 16384, None)
    assert read_recording("a.xlsx").table.shape == (3, 2)


def test_unsaved_formulas_are_named_when_they_are_the_time():
    book = openpyxl.Workbook()
    for row in (["time", "y"], [0, 1], ["=A2+1", 2], ["=A3+1", 3]):
        book.active.append(row)
    book.save("a.xlsx")
    with pytest.raises(InputError, match="2 formulas, from cell A3 on, have no stored values"):
        read_recording("a.xlsx")
