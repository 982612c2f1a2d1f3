import csv
from pathlib import Path

import pandas as pd
import pytest

from benchtwin import InputError, read_recording
from benchtwin.files.tables import write_csv
from benchtwin.recordings.readers.columns import side_by_side
from benchtwin.store.export import file_stems
from support.commands import benchtwin_in_process


def test_convert_writes_clean_csv_and_says_what_it_mended():
    log = "Date;Time;CO\n31.01.2024;10:00:05;-200\n31.01.2024;10:00:00;2,5\n"
    Path("log.txt").write_text(log, "utf-16")
    done = benchtwin_in_process("convert", "log.txt", "--missing", "-200", "--out", "clean.csv")
    assert Path("clean.csv").read_text() == "time_s,CO\n0.0,2.5\n5.0,\n"
    assert done.stdout == "log.txt: 2 rows, 0 to 5 s after 31.01.2024 10:00:00 -> clean.csv\n"
    assert "log.txt: missing values: 1 in CO" in done.stderr


def test_a_command_spares_a_linked_input_and_says_what_it_replaced():
    Path("log.txt").write_text("t (s),y\n0,1\n")
    Path("link.csv").hardlink_to("log.txt")
    refused = benchtwin_in_process("convert", "log.txt", "--out", "link.csv", status=2)
    assert "link.csv is an input (log.txt)" in refused.stderr
    Path("log.csv").write_text("an earlier result")
    assert benchtwin_in_process("convert", "log.txt", "--out", ".").stderr == "replaced log.csv\n"


def test_a_run_is_a_recording_and_survives_csv_exactly(btex_run):
    recording = read_recording(btex_run.folder)
    stored = btex_run.readings["shift"]
    pd.testing.assert_frame_equal(recording.table, stored)
    assert recording.unit(2) == "Hz"
    assert [e.start_s for e in recording.exposures] == [e.start_s for e in btex_run.exposures]
    again = read_recording(recording.to_csv("run.csv"))
    pd.testing.assert_frame_equal(again.table, stored, check_exact=True)
    assert again.notes == []
    assert list(read_recording(btex_run.folder, table="truth").table) == list(btex_run.truth)
    with pytest.raises(InputError, match="Did you mean 'shift'"):
        read_recording(btex_run.folder, table="shifts")


def test_streams_of_different_rates_are_joined_on_time():
    fast = pd.DataFrame({"time_s": [0.0, 1, 1, 2], "a": [1, 2, 3, 4]})
    slow = pd.DataFrame({"time_s": [0.5, 2], "b": [5, 6]})
    rows = side_by_side([fast, slow]).fillna(-1).to_numpy().tolist()
    assert rows == [[0, 1, -1], [0.5, -1, 5], [1, 2, -1], [1, 3, -1], [2, 4, 6]]


def test_users_text_is_never_a_formula():
    texts = ["=1+1", "@SUM(A1)", "-2+3", "\t+A1", "a\r=1", 'say "b", twice', "-1.5", "µ"]
    path = write_csv(pd.DataFrame({"=name": texts, "value": -1.5}), Path("out.csv"))
    with path.open(encoding="utf-8-sig", newline="") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first[:5] == ("'=name", "'=1+1", "'@SUM(A1)", "'-2+3", "'\t+A1")
    assert first[5:] == ("a\n=1", 'say "b", twice', "-1.5", "µ")
    assert set(second[1:]) == {"-1.5"}


def test_users_names_stay_inside_the_export_folder():
    assert file_stems(["../up", "a", "A", "NUL", ""]) == ["___up", "a", "A_", "NUL_", "_"]
