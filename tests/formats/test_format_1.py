"""Files as format 1 stored them. They must open in every later release: never regenerate them."""

from pathlib import Path

import pytest

from benchtwin import (
    MoxCalibration,
    RunError,
    export_run,
    load_calibration,
    replay_run,
    run_experiment,
    write_report,
)
from support.commands import benchtwin_command
from support.stored import restored

STORED = Path(__file__).with_name("1")


def test_a_run_opens_whole():
    run = restored(STORED / "run.sql")
    assert (run.info["status"], run.info["seed"]) == ("finished", 0)
    assert str(run.results["ethylbenzene"]) == "464 ± 165 ppb"
    assert str(run.results["benzene"]) == "below 2071 ppb"
    assert run.readings["shift"]["PEA_hz"].iloc[-1] == pytest.approx(-541.956158)
    assert len(run.estimates["mixture"]) == len(run.truth) == 13
    assert [each.sample for each in run.exposures] == ["sample"]
    assert (len(list(run.traces())), len(list(run.traffic()))) == (26, 1010)
    assert len(export_run(run, "csv")) == 5
    assert "464 ± 165" in write_report(run).read_text(encoding="utf-8")


def test_a_run_replays_from_its_readings_and_orders():
    run = restored(STORED / "run.sql")
    then, now = run.results["ethylbenzene"], replay_run(run)["ethylbenzene"]
    assert now.value == pytest.approx(then.value, abs=2 * then.sd)
    assert now.time_s == pytest.approx(then.time_s)


def test_old_and_new_results_are_shown_side_by_side():
    run = restored(STORED / "run.sql", "UPDATE results SET value = 777 WHERE name LIKE 'ethyl%';")
    lines = benchtwin_command("replay", run.folder).stdout.splitlines()
    assert lines[1].split() == ["Recorded", "Now"]
    now = str(replay_run(run)["ethylbenzene"])
    assert lines[3].split() == ["ethylbenzene", "777", "±", "165", "ppb", *now.split()]


def test_a_scripts_own_questions_are_answered_from_the_traffic():
    run = restored(STORED / "run-questions.sql")
    values = {name: each.value for name, each in replay_run(run).items()}
    assert values == pytest.approx({name: each.value for name, each in run.results.items()})
    assert (values["running"], values["port"], values["running_2"]) == (1, 2, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("select(2)", "select(3)", "replayed:  valve.select"),
        ("timeout=15", "timeout=5", "diverges"),
        ("run.bench.valve.port()", "4", "port: 4 now, 2 in the stored run"),
    ],
)
def test_an_edited_script_is_still_held_to_an_old_run(old, new, message):
    run = restored(STORED / "run-questions.sql")
    Path("edited.py").write_text(run.info["script"].replace(old, new))
    with pytest.raises(RunError, match=message):
        replay_run(run, "edited.py")


@pytest.mark.parametrize("bench", sorted(STORED.glob("bench-*.toml")), ids=lambda path: path.stem)
def test_a_bench_file_runs(bench):
    assert run_experiment(lambda run: run.wait(1), bench=bench).info["status"] == "finished"


def test_calibrations_load():
    assert load_calibration(STORED / "coatings.toml").coatings["PEA"]["benzene"].tau_s == 36.1
    (sensor,) = load_calibration(STORED / "mox.toml", MoxCalibration).sensors.values()
    assert sensor.rise_s == pytest.approx(4.134059)
