import json
import math
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pydantic_core import to_json

from benchtwin import (
    DelayLineArray,
    DelayLinePair,
    MixtureEstimator,
    RunError,
    load_run,
    replay_run,
    run_experiment,
)
from benchtwin.experiments.recorded_values import decode, encode
from benchtwin.experiments.script import find_bench_file
from benchtwin.instruments.link import Link
from benchtwin.instruments.roles import Trace
from support import short_btex
from support.commands import benchtwin_command
from support.probes import Volts, small_bench


def edited(run, old, new):
    Path("edited.py").write_text(run.info["script"].replace(old, new))
    return "edited.py"


def test_a_replay_gives_identical_results(btex_run):
    assert replay_run(btex_run) == btex_run.results


def test_a_served_run_with_faults_replays_with_identical_results(serve):
    faults = """
        [[twin.faults]]
        kind = "garbled_reply"
        instrument = "analyzer"
        probability = 0.02
        [[twin.faults]]
        kind = "no_reply"
        instrument = "switch"
        probability = 0.02
    """
    Path("bench.toml").write_text(find_bench_file("btex").read_text("utf-8") + faults)
    served = serve("bench.toml", "--speed", 100)
    run = run_experiment(short_btex.__file__, bench=served, hardware=True)
    assert (run.events["kind"] == "fault").sum() >= 2
    assert math.isfinite(run.results["benzene"].value)
    assert replay_run(run) == run.results


def test_the_first_differing_command_is_shown(btex_run):
    with pytest.raises(RunError, match=r"recorded: +pump.start.ml_per_min=0.4.\n.*=0.5"):
        replay_run(btex_run, edited(btex_run, "ml_per_min=0.4", "ml_per_min=0.5"))


def test_a_script_that_stops_early_diverges(btex_run):
    with pytest.raises(RunError, match="replayed:  the end of the script"):
        replay_run(btex_run, edited(btex_run, "    with run.exposure", "    return\n    with x"))


def test_a_differing_result_is_shown():
    run = run_experiment(lambda run: run.result("x", 1), bench="btex")
    with pytest.raises(RunError, match="x: 2 now, 1 in the stored run"):
        replay_run(run, lambda run: run.result("x", 2))


def test_an_interrupted_run_replays_as_far_as_it_went():
    def script(run):
        shift = run.sample(DelayLinePair(run.bench), every=12)
        run.wait(30)
        run.result("shift", shift.latest["PEA_hz"])
        run.wait(30)
        if run.folder.name == "run":
            raise KeyboardInterrupt
        run.wait(1000)

    with pytest.raises(KeyboardInterrupt):
        run_experiment(script, bench="btex", out="run")
    assert replay_run(load_run("run"), script) == load_run("run").results


def test_the_help_warns_that_it_runs_the_stored_script():
    assert "executes the Python script" in benchtwin_command("replay", "--help").stdout


def test_a_recording_outlives_a_change_of_driver(btex_run, monkeypatch):
    monkeypatch.setattr(Link, "_send", lambda *_: pytest.fail("a replay used a driver"))
    assert replay_run(btex_run) == btex_run.results


def test_a_changed_estimator_gives_its_results_beside_the_recorded_ones(
    btex_run, monkeypatch, caplog
):
    update = MixtureEstimator.update
    monkeypatch.setattr(MixtureEstimator, "update", lambda e, t, y: update(e, t, [1.2 * y[0]]))
    monkeypatch.setattr(MixtureEstimator, "within", lambda *_, **__: True)
    then, now = btex_run.results["benzene"], replay_run(btex_run)["benzene"]
    assert now.value == pytest.approx(1.2 * then.value, rel=0.05)
    assert now.time_s == then.time_s
    assert f"benzene: {now} now, {then} in the stored run" in caplog.text
    assert "was ended as recorded" in caplog.text


def test_a_probe_that_asks_something_else_gets_its_stored_readings(btex_run, monkeypatch, caplog):
    monkeypatch.setitem(DelayLineArray.__init__.__kwdefaults__, "points", 11)
    assert replay_run(btex_run) == btex_run.results
    assert "its stored readings were used" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("within(precision", "within(5 * precision", "a wait that now ends already at"),
        ("every=12", "every=10", "every=10"),
        ("Pair(run.bench)", "Pair(run.bench, points=11)", "asks its instruments something else"),
    ],
)
def test_an_edit_that_would_have_changed_the_run_is_an_error(btex_run, old, new, message):
    with pytest.raises(RunError, match=message):
        replay_run(btex_run, edited(btex_run, old, new))


def test_an_edit_may_add_notes_and_divide_a_wait():
    def script(run, waits=(60,)):
        stream = run.sample(Volts(run, "good"), every=7)
        for seconds in waits:
            run.log(f"at {run.time_s}")
            run.wait(seconds)
        run.bench.pump.stop()
        run.result("last", stream.latest["v"])

    whole, divided = script, partial(script, waits=(25, 35))
    for recorded, replayed in ((whole, divided), (divided, whole)):
        run = run_experiment(recorded, bench=small_bench())
        assert replay_run(run, replayed)["last"].value == run.results["last"].value


@pytest.mark.parametrize(
    "value",
    [
        {101: 1.5, "a": (1, [None, True])},
        {3, 1},
        [math.inf, 2j, b"\xff", Fraction(1, 3)],
        Trace(np.arange(2.0), np.array([1j, math.nan])),
        np.arange(6, dtype=np.int16).reshape(2, 3),
    ],
)
def test_an_answer_comes_back_as_it_was(value):
    assert repr(decode(json.loads(to_json(encode(value))))) == repr(value)
