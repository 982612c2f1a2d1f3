from pathlib import Path

import numpy as np
import pytest

from benchtwin import (
    DelayLinePair,
    InputError,
    MixtureEstimator,
    RunError,
    load_run,
    replay_run,
    run_experiment,
)
from benchtwin.bench import seam
from benchtwin.bench.twin import Twin
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.experiments.journal import open_journal
from benchtwin.instruments.clock import WallClock
from support.probes import Volts, small_bench


def test_streams_keep_their_own_absolute_schedules():
    def script(run):
        run.sample(DelayLinePair(run.bench), every=12)
        run.sample(DelayLinePair(run.bench), every=50, name="slow")
        for _ in range(100):
            run.wait(7)

    run = run_experiment(script, bench="btex")
    for name, every_s in (("shift", 12), ("slow", 50)):
        time_s = run.readings[name]["time_s"]
        assert len(time_s) == pytest.approx(700 / every_s, abs=2)
        assert np.ptp(time_s - every_s * np.arange(len(time_s))) < 1


def test_a_timeout_is_a_warning_and_the_run_goes_on():
    def script(run):
        start_s = run.time_s
        assert run.wait(until=lambda: False, timeout=90) is False
        run.result("waited", run.time_s - start_s, unit="s")

    run = run_experiment(script, bench="btex")
    assert run.results["waited"].value == pytest.approx(90)
    assert "gave up after 1 min 30 s" in run.events.query("kind == 'warning'")["text"].item()


def test_a_called_condition_is_caught():
    def script(run):
        shift = run.sample(DelayLinePair(run.bench), every=12)
        run.wait(until=shift.is_stable(), timeout=60)

    with pytest.raises(InputError, match=r"line \d+: .*Pass the function itself"):
        run_experiment(script, bench="btex")


def test_each_exposure_gives_its_own_results():
    def script(run):
        shift = run.sample(DelayLinePair(run.bench), every=12)
        run.estimate(MixtureEstimator(run.calibration), on=shift)
        run.bench.pump.start(ml_per_min=0.4)
        for sample in ("sample", "water"):
            run.wait(400)
            with run.exposure(sample):
                run.wait(400)

    results = run_experiment(script, bench="btex").results
    assert [result.truth for result in results.values()] == [1000, 400, 0, 0]
    assert results["ethylbenzene_2"].exposure == "water"
    assert abs(results["ethylbenzene_2"].value) < 30


@pytest.mark.parametrize(
    ("failure", "raised", "status"),
    [
        (ZeroDivisionError, RunError, "failed"),
        (SystemExit, RunError, "failed"),
        (KeyboardInterrupt, KeyboardInterrupt, "interrupted"),
    ],
)
def test_any_exit_keeps_the_readings_and_makes_the_bench_safe(failure, raised, status, monkeypatch):
    twins = []
    monkeypatch.setattr(seam, "Twin", lambda *given: twins.append(Twin(*given)) or twins[-1])

    def script(run):
        run.sample(DelayLinePair(run.bench), every=12)
        run.bench.pump.start(ml_per_min=0.4)
        with run.exposure("sample"):
            run.wait(60)
            assert len(load_run("run").readings["shift"]) == 5
            raise failure

    with pytest.raises(raised):
        run_experiment(script, bench="btex", out="run")
    assert load_run("run").info["status"] == status
    assert len(load_run("run").readings["shift"]) == 5
    outputs = [twins[0].world.terminals[name].output for name in ("pump", "valve", "switch")]
    assert outputs == [0, 1, frozenset()]


def test_no_run_overwrites_another():
    first, second = (run_experiment(lambda run: None, bench="btex") for _ in range(2))
    assert first.folder != second.folder
    stored = Path(first.folder, "run.sqlite").read_bytes()
    with pytest.raises(InputError, match="holds a run already"):
        run_experiment(lambda run: None, bench="btex", out=first.folder)
    assert Path(first.folder, "run.sqlite").read_bytes() == stored


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precison": 1}, "Did you mean 'precision'"),
        ({"precision": "high"}, "precision: should be a valid number"),
        ({"sample": "sampel"}, "Did you mean 'sample'"),
    ],
)
def test_wrong_settings(settings, message):
    with pytest.raises(InputError, match=message):
        run_experiment("btex", settings=settings)


def test_tags_are_stored_as_text():
    run = run_experiment(lambda run: None, bench="btex", tags={"chip": 7, "operator": "A"})
    assert run.info["tags"] == {"chip": "7", "operator": "A"}
    with pytest.raises(InputError, match="write the tags as"):
        run_experiment(lambda run: None, bench="btex", tags=["chip"])


def test_a_setting_names_another_calibration():
    def script(run):
        run.result("tau", run.calibration.coatings["PEA"]["benzene"].tau_s)

    stored = (Path(__file__).parents[1] / "formats/1/coatings.toml").read_text()
    Path("new.toml").write_text(stored.replace("36.1", "50.0"))
    run = run_experiment(script, bench="btex", settings={"calibration": Path("new.toml")})
    Path("new.toml").unlink()
    assert run.results["tau"].value == replay_run(run, script)["tau"].value == 50


class Doubtful(ExposureEstimator):
    """Shows its inputs, and has a remark about each exposure."""

    def __init__(self, inputs=("v",)):
        super().__init__(dict.fromkeys(inputs, ""), {}, inputs)
        self.exposures = 0

    def _advance(self, time_s, readings, out):
        out[:] = readings

    def begin_exposure(self, t):
        self.exposures += 1

    def end_exposure(self, t): ...

    def remarks(self):
        return [f"doubt {self.exposures}"]


def test_remarks_are_kept_when_the_script_marks_the_exposures_itself():
    def script(run):
        estimator = run.estimate(Doubtful(), on=run.sample(Volts(run, "good"), every=5))
        for has_end in (True, False, False):
            estimator.begin_exposure(run.time_s)
            run.wait(20)
            if has_end:
                estimator.end_exposure(run.time_s)

    events = run_experiment(script, bench=small_bench()).events
    assert events.query("kind == 'warning'")["text"].tolist() == ["doubt 1", "doubt 2", "doubt 3"]


def test_an_estimator_takes_the_latest_value_of_another_stream():
    with open_journal("test", "run", {}, WallClock()) as journal:
        film, air = (journal.add_stream(name, {name: ""}, [name]) for name in ("film", "air"))
        journal.subscribe(Doubtful(("film", "air")), film, "both", ("film", "air"), others=[air])
        for time_s, stream in enumerate([film, air, film, film, air, film]):
            journal.reading(stream, time_s, {stream.name: time_s})
    np.testing.assert_array_equal(load_run("run").estimates["both"]["air"], [np.nan, 1, 1, 4])
