"""Small files of our own making, with a quirk each."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile
from math import nan
from pathlib import Path

import openpyxl
import pytest

from benchtwin import InputError, read_recording
from benchtwin.recordings.readers import decoding

CLEAN = "time (s),R (µS),T\n0,1234.5,20\n0.5,-2.25,21\n2,3,22\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    Path("log").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording("log", **options)


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("log.csv", text)
    return content.getvalue()


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{packing.__name__: packing.compress(CLEAN.encode()) for packing in (gzip, bz2, lzma)},
    "bz2 in small blocks": bz2.compress(CLEAN.encode(), 1),
    "zip": zipped(CLEAN),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in ("\t", ";", "|", ", ", " ", "    ")},
    "no last line end": CLEAN.strip(),
    "decimal comma": SEMICOLONS,
    "decimal comma and spaces": SEMICOLONS.replace(";", " "),
    "quoted": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"').removesuffix('"'),
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": SEMICOLONS.replace("1234", "1.234"),
    "thousands space": SEMICOLONS.replace("1234", "1\u202f234"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "accountant's minus": CLEAN.replace("-2.25", "(2.25)"),
    "Fortran exponent": CLEAN.replace("1234.5", "+1.2345D+003"),
    "titles": "Run 5 of 7, second try\n\nDate,2024-01-31\nGain,2\n" + CLEAN,
    "more settings than rows": "Channel,Gain,Offset\n" + "101,1,0\n" * 9 + CLEAN,
    "group names": ",Sensor,Room\n" + CLEAN,
    "header as a comment": "# exported today\n# " + CLEAN,
    "unit row": CLEAN.replace("time (s),R (µS),T", "time,R,T\n[s],[µS],"),
    "two rows under the names": CLEAN.replace("time (s),R (µS),T", "time,R,T\ns,µS,1\n,Avg,Smp"),
    "units in the cells": "t,R,T\n0 s,1234.5 µS,20\n0.5 s,-2.25 µS,21\n2 s,3 µS,22\n",
    "padded rows": CLEAN.replace("\n", ",,\n") + ",,,,\n",
    "short row": CLEAN.replace(",21", ""),
    "long row": CLEAN.replace(",21", ",21,checked"),
    "repeated header": CLEAN.replace("\n2,", "\ntime (s),R (µS),T\n2,"),
    "remark": CLEAN.replace("\n2,", "\nERROR,no reply,again\n2,"),
    "open quote": CLEAN.replace(",20", ',"twenty'),
    "cell over two lines": CLEAN.replace(",20", ',"one\n1,2,3"'),
    "totals": CLEAN + "Total,1235.25,63\n",
    "summary": CLEAN + "\nmean,sd,n\n1.5,2.5,3\n",
    "trailing block": CLEAN + "\n-----BEGIN PGP MESSAGE-----\nhQEMA0x9/3\n12345\n",
    "padding after a power cut": CLEAN + "\0" * 500,
    "cut in the last line": CLEAN + "3,12",
    "doubled tabs": "time (s)\tR (µS)\n0\t\t1234.5\n0.5\t\t-2.25\n2\t\t3\n",
    "row numbers from R": '"time (s)" "R (µS)"\n"1" 0 1234.5\n"2" 0.5 -2.25\n"3" 2 3\n',
    "time last, rows reversed": "T,R (µS),time (s)\n22,3,2\n21,-2.25,0.5\n20,1234.5,0\n",
    "LabVIEW": (
        "LabVIEW Measurement\t\nX_Columns\tOne\n***End_of_Header***\nY_Unit_Label\tµS\n"
        "***End_of_Header***\nX_Value\tR\tComment\n0\t1234,5\n0,5\t-2,25\tok\n2\t3\n"
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(way):
    recording = read(SAVED[way])
    assert recording.table["time_s"].tolist() == [0, 0.5, 2]
    assert recording.signal("R").tolist() == [1234.5, -2.25, 3]
    assert recording.unit("R") in ("\u00b5S", "\u03bcS")


@pytest.mark.parametrize(
    ("header", "first", "second", "times_s"),
    [
        ("Time_1 [s]", "5", "6.5", [5, 6.5]),
        ("t/min", "1", "2.5", [60, 150]),
        ("elapsedMs", "70", "1500", [0.07, 1.5]),
        ("Zeit in h", "0", "1", [0, 3600]),
        ("timestamp", "1700000000000", "1700000000500", [1700000000, 1700000000.5]),
        ("SECONDS,NANOSECONDS", "17,500000000", "18,250000000", [17.5, 18.25]),
        ("date", "45371.5", "45371.75", [0, 21600]),
        ("when", "2024-10-27T02:59:59+02:00", "2024-10-27T02:00:00.5+01:00", [0, 1.5]),
        ("when", "2024-10-27 02:59:59 CEST", "2024-10-27 02:00:00 CET", [0, 1]),
        ("when", "2024-10-06 01:59:59 AEST", "2024-10-06 03:00:00 AEDT", [0, 1]),
        ("when", "4/19/2024 14:37:37:233", "4/19/2024 14:37:39:017", [0, 1.784]),
        ("when", "1/13/24 11:59:59 PM", "1/14/24 12:00:01 AM", [0, 2]),
        ("when", "6/7/2023 23:59", "6/8/2023 0:00", [0, 60]),
        ("when", "6/7/2023 23:59", "7/7/2023 0:00", [0, 60]),
        ("when", "28-Feb-2024 12:00:00", "01-Mar-2024", [0, 129600]),
        ("when", "Tue Nov 15 12:05:26 2022", "Wed Nov 16 12:05:26 2022", [0, 86400]),
        ("when", "20240131235959", "20240201000000", [0, 1]),
        ("when", "20240131_235959", "20240201_000000", [0, 1]),
        ("Date,Time", "10/03/2004,23.00.00", "11/03/2004,00.00.00", [0, 3600]),
        ("Time,Date", "23.00.00,10/03/2004", "00.00.00,11/03/2004", [0, 3600]),
        ("date,time", "20240131,235959", "20240201,000001", [0, 2]),
        ("date,time", "2024-01-31,10:00:00", ",10:00:07", [0, 7]),
        ("date,time,half", "2024-01-31,12:59:59,PM", "2024-01-31,1:00:00,PM", [0, 1]),
        ("date,hour", "2024-01-31,23", "2024-02-01,1", [0, 7200]),
        ("day,clock", "1,23:00:00", "3,01:00:00", [0, 93600]),
        ("clock,ms", "10:00:00,900", "10:00:01,100", [0, 0.2]),
        ("Year,Month,Day,Hour", "2024,2,28,23", "2024,3,1,0", [0, 90000]),
        ("clock", "23:59:59", "00:00:01", [0, 2]),
        ("clock", "59:59.5", "00:00.5", [0, 1]),
        ("time (mm:ss)", "01:30", "02:00", [0, 30]),
        ("elapsed", "23:59:59", "124:00:00", [0, 360001]),
        ("elapsed", "0 days 23:59:59", "2 days 00:00:00", [0, 86401]),
        ("Scan,T_min,time", "1,20,0", "2,21,5", [0, 5]),
        ("Exposure time (ms),t (s)", "20,0", "20,5", [0, 5]),
    ],
)
def test_times(header, first, second, times_s):
    recording = read(f"{header},y\n{first},1.5\n{second},2.5\n")
    assert recording.table["time_s"].tolist() == times_s
    assert recording.signal("y").tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "message", "options", "rows"),
    [
        ("d,y\n01/02/2024,1\n02/02/2024,2", "--date-order dmy", {"date_order": "dmy"}, [86400, 2]),
        ("t,y\n10:00,1\n10:01,2\n", "--time-unit h", {"time_unit": "h"}, [60, 2]),
        ("Time (m),y\n0,1\n1,2\n", "--time-unit", {"time_unit": "min"}, [60, 2]),
        ("t\ty\n0\t1,234\n1\t1,567\n", "--decimal", {"decimal": "."}, [1, 1567]),
        ("t;y\n0;870\n1;955\n2;1.046\n", "--decimal", {"decimal": ","}, [2, 1046]),
        ("y\n1.5\n2.5\n", "--interval", {"interval_s": 10}, [10, 2.5]),
        ("f (Hz),x\n1,5\n2,6\n", "--time", {"time": 2}, [6, 2]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, options, rows):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options).table.iloc[-1].tolist() == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,y\n", "no rows of numbers"),
        (bytes(range(256)) * 9, "is not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be unpacked"),
        ("t,y\n0,5,1,25\n1,5,2,75\n", "both separator and decimal mark"),
        ("t,y\n" + "".join(f"{t % 9},{t}\n" for t in range(18)), "starts again on line 11"),
        ("time,y\nnoon,1\nlater,2\n", "line 2 and 1 more, where 'noon' is not a time"),
        ("1," * 10_001, "limit of 10,000"),
        ("1" * 1_000_001, "limit of 1,000,000"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_what_cannot_be_read_names_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [str.encode, zipped, lambda text: gzip.compress(text.encode())])
def test_the_size_limit_holds_after_unpacking(pack, monkeypatch):
    monkeypatch.setattr(decoding, "LARGEST_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(pack("0,1\n" * 3000))


def test_what_was_mended_is_reported():
    rows = ["0,NA", "2,+9.9E+37", "1,-200.0", "2,about 4", "3,5", "4,OVLD", "5,7", "6,8,5"]
    recording = read("\n".join(["time_s,y", *rows, ""]), missing=-200)
    assert recording.table["time_s"].tolist() == [0, 1, 2, 2, 3, 4, 5]
    expected = [nan, nan, nan, nan, 5, nan, 7]
    assert recording.signal("y").tolist() == pytest.approx(expected, nan_ok=True)
    assert recording.notes == [
        "left out line 9, where the cells do not match the columns",
        "rows were put in time order: the time goes back on line 4, by up to 1 s",
        "1 of 7 rows repeat a time stamp, and were kept",
        "missing values: 2 in y",
        "overloads, read as missing: 2 in y",
        "not numbers, read as missing: 'about 4' in y on line 5",
    ]


def test_columns_are_chosen_by_name_or_number():
    recording = read(
        "time (s),101,CH4 [ppm],CH4 [ppm],valve\n0,1,2,3,open\n9,1,2,3,open\n", end_s=5
    )
    chosen = [recording.signal(c).item() for c in ("101", 2, "3", "ch4 [ppm]", "CH4 [ppm]_2")]
    assert chosen == [1, 1, 2, 2, 3]
    for column, message in [("CH5", r"Choose from: time \(s\), 101"), (1, "the time"), (5, "open")]:
        with pytest.raises(InputError, match=message):
            recording.signal(column)


def test_a_dead_sensor_does_not_spoil_an_array():
    recording = read("t,a,b\n0,1,NA\n1,2,NA\n")
    assert recording.signals(["a", "b"]).count().tolist() == [2, 0]
    with pytest.raises(InputError, match="no values in 'b'"):
        recording.signal("b")


def test_without_a_header_no_row_is_lost():
    recording = read("0\t7\t\n20\t8\t\n", time_unit="ms")
    assert recording.table.to_dict("list") == {"time_s": [0, 0.02], "column_2": [7, 8]}


def test_labview_rows_without_times_are_delta_x_apart():
    settings = "LabVIEW Measurement\nX_Columns\tNo\nDelta_X\t0,25\n***End_of_Header***\n"
    recording = read(f"{settings}X_Value\tF\tComment\n\t1,5\n\t2,5\n")
    assert recording.table[["time_s", "F"]].to_numpy().tolist() == [[0, 1.5], [0.25, 2.5]]


def test_another_code_page_is_named():
    content = "t,Датчик\n0,1\n1,2\n".encode("cp1251")
    assert "--encoding" in read(content).notes[0]
    assert read(content, encoding="cp1251").signal("Датчик").tolist() == [1, 2]


def test_a_workbook_is_read_from_its_fullest_sheet():
    book = openpyxl.Workbook()
    book.active.append(["Notes on run", 5])
    log = book.create_sheet("log")
    for row in (["A title"], [], [None, "Time", "CH4\n(ppm)"]):
        log.append(row)
    for second, value in ((0, 1.234), (1, "2.5"), (3, "#DIV/0!")):
        log.append([None, datetime.datetime(2024, 1, 2, 0, 0, second), value])
    book.save("log.xlsx")
    recording = read_recording("log.xlsx")
    assert recording.table["time_s"].tolist() == [0, 1, 3]
    assert recording.signal("CH4").tolist() == pytest.approx([1.234, 2.5, nan], nan_ok=True)
    with pytest.raises(InputError, match="Choose from: Sheet, log"):
        read_recording("log.xlsx", table="data")


def test_the_time_is_never_taken_for_a_signal():
    Path("log.csv").write_text("shift_hz,time_s\n5,0\n4,1\n6,2\n")
    with pytest.raises(InputError, match="'time_s' is the time column"):
        read_recording("log.csv").signal(2)
