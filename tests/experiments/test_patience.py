"""Passing trouble does not end a run or starve a stream, and lasting trouble ends it safely."""

import numpy as np
import pytest

from benchtwin import RunError, load_run, replay_run, run_experiment
from support.probes import Volts, small_bench


def run_with(script, kind, instrument, duration_s, **limits):
    fault = {"kind": kind, "instrument": instrument, "at_s": 20, "duration_s": duration_s}
    settings = {"twin.faults": [fault]} | {f"limits.{key}": limits[key] for key in limits}
    return run_experiment(script, bench=small_bench(), settings=settings, out="run")


def measure(run):
    run.sample(Volts(run, "bad"), every=2)
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(900)


def dose(run):
    run.sample(Volts(run, "good"), every=2)
    run.wait(30)
    run.bench.pump.start(ml_per_min=0.4)
    run.result("started", run.time_s, unit="s")


@pytest.mark.parametrize("instrument", ["bad", "pump"])
@pytest.mark.parametrize("kind", ["unplugged", "mute"])
def test_an_instrument_may_be_away_for_minutes(kind, instrument):
    readings = run_with(measure, kind, instrument, 300).readings["bad"]
    assert readings.query("time_s > 330")["v"].notna().all()
    assert readings["v"].isna().any() == (instrument == "bad")


@pytest.mark.parametrize(("limits", "end_s"), [({}, 620), ({"max_silence_s": 60}, 80)])
def test_a_run_that_measures_nothing_ends_with_its_pump_stopped(limits, end_s):
    with pytest.raises(RunError, match=r"longer than limits\.max_silence_s") as ending:
        run_with(measure, "unplugged", "bad", 1e6, **limits)
    run = load_run("run")
    assert run.readings["bad"]["time_s"].max() == pytest.approx(end_s, abs=5)
    assert "pump may not be safe" not in str(ending.value)
    assert replay_run(run, measure) == {}


def test_an_order_waits_for_its_instrument_while_sampling_goes_on():
    run = run_with(dose, "unplugged", "pump", 180)
    assert 200 < run.results["started"].value < 215
    assert run.readings["good"]["time_s"].diff().max() < 10
    assert replay_run(run, dose) == run.results


def test_an_order_does_not_wait_for_ever():
    with pytest.raises(RunError, match="max_silence_s = 60"):
        run_with(dose, "unplugged", "pump", 1e6, max_silence_s=60)
    assert load_run("run").duration_s < 130


def test_a_silent_meter_does_not_starve_a_healthy_one():
    def script(run):
        run.sample(Volts(run, "good"), every=0.5)
        run.sample(Volts(run, "bad"), every=0.5)
        run.wait(120)

    time_s = run_with(script, "mute", "bad", 80).readings["good"]["time_s"]
    assert np.diff(time_s).max() < 4.5
    assert len(time_s) > 0.7 * 240
