"""A run as format 2 stored it. It must open in every later release: never regenerate it."""

from pathlib import Path

import pytest

from benchtwin import replay_run, write_report
from support.stored import restored

DUMP = Path(__file__).with_name("2") / "run.sql"


def test_a_run_opens_whole():
    run = restored(DUMP)
    assert (run.info["status"], run.info["tags"]) == ("finished", {"chip": "7"})
    assert run.info["modules"]["recipe"][1] == "ML_PER_MIN = 0.4\n"
    assert str(run.results["ethylbenzene"]) == "below 500 ppb"
    assert run.readings["shift"]["PEA_hz"].iloc[-1] == pytest.approx(-457.520674)
    assert (len(run.estimates["mixture"]), len(run.truth), len(list(run.traces()))) == (12, 12, 24)
    assert [(each.sample, each.ml_per_min) for each in run.exposures] == [("sample", 0.4)]
    assert "below 500" in write_report(run).read_text(encoding="utf-8")


def test_a_run_replays_with_its_stored_helper():
    run = restored(DUMP)
    results = replay_run(run)
    assert results["port"] == run.results["port"]
    then = run.results["ethylbenzene"]
    assert results["ethylbenzene"].value == pytest.approx(then.value, abs=2 * then.sd)


def test_a_run_that_was_prompted_paused_and_resumed_opens_and_replays():
    run = restored(DUMP.with_name("run-steered.sql"))
    exposures = [(each.sample, each.is_spoilt, each.delivered) for each in run.exposures]
    assert exposures == [("a", True, None), ("b", False, {"salt": (9, "ppm")})]
    assert {name: each.value for name, each in replay_run(run).items()} == {"chip": 7, "b": 1}
