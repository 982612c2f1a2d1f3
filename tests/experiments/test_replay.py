import math
from pathlib import Path

import pytest

from benchtwin import (
    DelayLinePair,
    MixtureEstimator,
    RunError,
    init_experiment,
    load_run,
    replay_run,
    run_experiment,
)
from benchtwin.bench.bench_file import BenchFile
from support.commands import benchtwin_command


def edited(run, old, new):
    Path("edited.py").write_text(run.info["script"].replace(old, new))
    return "edited.py"


def test_a_replay_gives_identical_results(btex_run):
    assert replay_run(btex_run) == btex_run.results


def test_a_served_run_with_faults_replays_with_identical_results(serve):
    faults = """
        [[twin.faults]]
        kind = "garbled_reply"
        probability = 0.004
        [[twin.faults]]
        kind = "no_reply"
        instrument = "switch"
        at_s = 900
        [[twin.faults]]
        kind = "dropped_link"
        instrument = "analyzer"
        at_s = 1200
        duration_s = 0.5
    """
    init_experiment("btex", ".")
    Path("bench.toml").write_text(Path("bench.toml").read_text() + faults)
    MixtureEstimator(BenchFile.load("bench.toml").calibration)  # Compiled before the clocks start.
    run = run_experiment("btex", bench=serve("bench.toml", "--speed", 200), hardware=True)
    assert (run.events["kind"] == "fault").sum() >= 3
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
