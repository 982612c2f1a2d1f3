"""Curves that stand side by side, each with its own times."""

from pathlib import Path

import pytest

from benchtwin import read_recording


def points(recording, column):
    signal = recording.signal(column).dropna()
    return list(zip(recording.table["time_s"][signal.index], signal, strict=True))


def read(text, **options):
    Path("log").write_text(text)
    return read_recording("log", **options)


@pytest.mark.parametrize("tail", ["", ",,7,40\n,,9,50\n"], ids=["even", "ragged"])
@pytest.mark.parametrize(
    "header",
    [
        "X,Y,X,Y\n",
        "a 5 nM_X,a 5 nM_Y,blank_X,blank_Y\n",
        "Time (s),A,Time (s),B\n",
        "Time1,Data1,Time2,Data2\n",
        "t1,a,t2,b\n",
        "t_ref,ref,t_film,film\n",
        "time_mox,R,time_pid,ppb\n",
        "Cycle 1,,Cycle 2,\nTime,RU,Time,RU\n",
        "",
    ],
)
def test_each_curve_takes_its_own_times(header, tail):
    recording = read(f"{header}0,1,1,10\n2,5,2,30\n4,3,3.5,20\n{tail}")
    assert points(recording, 2) == [(0, 1), (2, 5), (4, 3)]
    assert points(recording, 4) == [(1, 10), (2, 30), (3.5, 20), *[(7, 40), (9, 50)] * bool(tail)]


@pytest.mark.parametrize(
    "text",
    [
        "a,Time,b,Time\n1,0,3,30\n2,60,4,120\n",
        "Time (s),a,,Time (s),b\n0,1,,30,3\n60,2,,120,4\n",
        "Time 1 (s),a,Time 2 (min),b\n0,1,0.5,3\n60,2,2,4\n",
        "When,a,When,b\n23:59:00,1,23:59:30,3\n00:00:00,2,00:01:00,4\n",
        "Date,Time,a,Date,Time,b\n2024-01-31,23:59:00,1,2024-01-31,23:59:30,3\n"
        "2024-02-01,00:00:00,2,2024-02-01,00:01:00,4\n",
    ],
)
def test_curves_share_one_origin_and_unit(text):
    recording = read(text)
    assert points(recording, "a") == [(0, 1), (60, 2)]
    assert points(recording, "b") == [(30, 3), (120, 4)]


@pytest.mark.parametrize("header", ["Time,a,Elapsed,b", "time (s),a,time (min),b", "t,a,T1,b"])
def test_a_second_clock_is_no_second_curve(header):
    recording = read(f"{header}\n60,1,0,4\n120,2,1,5\n180,3,2,6\n")
    assert points(recording, "b") == [(60, 4), (120, 5), (180, 6)]


def test_a_named_time_serves_all_curves_and_says_so():
    recording = read("X,Y,X,Y\n0,1,1,10\n2,5,3,30\n", time=3, time_unit="s")
    assert points(recording, 2) == [(1, 1), (3, 5)]
    assert recording.notes == ["'X_2' times all 2 curves; without --time each has its own"]


def test_a_biacore_export_equals_its_cells(data):
    path = data / "spr-t200" / "t200_chip1_channel2.txt"
    rows = [line.split("\t") for line in path.read_text("latin-1").splitlines()[1:]]
    recording = read_recording(path)
    assert recording.table.shape[1] == 9
    for x in range(0, 16, 2):
        expected = [(float(row[x]), float(row[x + 1])) for row in rows if row[x + 1]]
        assert points(recording, x + 2) == expected
