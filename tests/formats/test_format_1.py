"""Files as format 1 stored them. They must open in every later release: never regenerate them."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from benchtwin import (
    MoxCalibration,
    export_run,
    load_calibration,
    load_run,
    run_experiment,
    write_report,
)

STORED = Path(__file__).with_name("1")


def test_a_run_opens_whole():
    with closing(sqlite3.connect("run.sqlite")) as database:
        database.executescript((STORED / "run.sql").read_text(encoding="utf-8"))
    run = load_run(".")
    assert (run.info["status"], run.info["seed"]) == ("finished", 0)
    assert str(run.results["ethylbenzene"]) == "464 ± 165 ppb"
    assert str(run.results["benzene"]) == "below 2071 ppb"
    assert run.readings["shift"]["PEA_hz"].iloc[-1] == pytest.approx(-541.956158)
    assert len(run.estimates["mixture"]) == len(run.truth) == 13
    assert [each.sample for each in run.exposures] == ["sample"]
    assert (len(list(run.traces())), len(list(run.traffic()))) == (26, 1010)
    assert len(export_run(run, "csv")) == 5
    assert "464 ± 165" in write_report(run).read_text(encoding="utf-8")


@pytest.mark.parametrize("bench", sorted(STORED.glob("bench-*.toml")), ids=lambda path: path.stem)
def test_a_bench_file_runs(bench):
    assert run_experiment(lambda run: run.wait(1), bench=bench).info["status"] == "finished"


def test_calibrations_load():
    assert load_calibration(STORED / "coatings.toml").coatings["PEA"]["benzene"].tau_s == 36.1
    (sensor,) = load_calibration(STORED / "mox.toml", MoxCalibration).sensors.values()
    assert sensor.rise_s == pytest.approx(4.134059)
