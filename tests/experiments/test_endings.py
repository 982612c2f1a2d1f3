"""However a run ends, it says how, and what may not be safe."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from benchtwin import (
    DelayLinePair,
    InputError,
    RunError,
    TransientEstimator,
    load_run,
    replay_run,
    run_experiment,
)
from benchtwin.cli.common.summary import print_run
from benchtwin.experiments.journal import Observer
from benchtwin.experiments.sweeps.trial import _row
from benchtwin.instruments.clock import WallClock
from benchtwin.instruments.drivers.reglo_digital import RegloDigital
from benchtwin.store.writer import RunWriter
from support.commands import BENCHTWIN
from support.served import pump_is_running, wait_for


def refuse(*_):
    raise RunError("the disk is full")


def test_ctrl_c_on_a_full_disk_still_names_an_unsafe_instrument(monkeypatch):
    told = []

    class Listener(Observer):
        def on_event(self, time_s, kind, text):
            told.append(text)

    def experiment(run):
        monkeypatch.setattr(RunWriter, "add_event", refuse)
        monkeypatch.setattr(RegloDigital, "make_safe", refuse)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as ending:
        run_experiment(experiment, bench="btex", observer=Listener())
    assert ending.value.__notes__[0].startswith("pump may not be safe")
    assert ending.value.__notes__[0] in told


def test_a_signal_that_lands_in_a_finalizer_is_not_lost():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def experiment(run):
        Unlucky()
        for _ in range(500):
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        run_experiment(experiment, bench="btex")


def test_a_script_that_is_stopped_past_the_longest_duration_is_told_why():
    def experiment(run):
        run.bench.clock.clock.sleep_until(100)  # Behind the limit's back, as `time.sleep` is.
        raise KeyboardInterrupt

    with pytest.raises(RunError, match=r"line \d+: the run reached limits.max_duration_s"):
        run_experiment(experiment, bench="btex", settings={"limits.max_duration_s": 50})


def test_a_limit_binds_a_positional_argument(monkeypatch):
    def experiment(run):
        run.bench.pump.start(2.0)

    monkeypatch.setattr(RegloDigital, "start", lambda self, ml_per_min: None)
    with pytest.raises(InputError, match="ml_per_min=2 was not sent"):
        run_experiment(experiment, bench="btex", settings={"limits.max_ml_per_min": 1})


def test_a_script_that_tidies_up_after_ctrl_c_replays(monkeypatch):
    def experiment(run):
        run.sample(DelayLinePair(run.bench), every=12)
        try:
            run.wait(600)
        finally:
            run.bench.pump.stop()
            run.result("tidied", 1)

    def sleep_until(clock, time_s):
        if time_s > 30:
            raise KeyboardInterrupt

    monkeypatch.setattr(WallClock, "sleep_until", sleep_until)
    with pytest.raises(KeyboardInterrupt):
        run_experiment(experiment, bench="btex", speed=1, out="r")
    assert replay_run(load_run("r"), experiment) == {}


def test_a_script_that_ends_on_a_wait_replays_and_a_longer_one_does_not():
    run = run_experiment(lambda run: run.wait(25), bench="btex")
    assert replay_run(run, lambda run: run.wait(25)) == {}
    with pytest.raises(RunError, match="goes on after the end"):
        replay_run(run, lambda run: run.wait(35))


def test_a_run_goes_on_when_nobody_reads_its_output():
    Path("mine.py").write_text("def experiment(run): print('hello'); run.wait(1)")
    reader, writer = os.pipe()
    os.close(reader)
    command = [*BENCHTWIN, "run", "mine.py", "--bench", "btex", "--out", "r"]
    status = subprocess.call(command, stdout=writer, stderr=writer)
    os.close(writer)
    assert (status, load_run("r").info["status"]) == (0, "finished")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_does_not_keep_the_guardian_waiting(serve):
    served = serve("btex", "--speed", 20, "--sockets-only")
    Path("mine.py").write_text(
        "import os, time\n"
        "def experiment(run):\n"
        "    run.bench.pump.start(ml_per_min=0.4)\n"
        "    if worker := os.fork():\n"
        "        (run.folder / 'worker').write_text(str(worker))\n"
        "    else:\n"
        "        time.sleep(120)\n"
        "    os._exit(9)\n"
    )
    subprocess.call([*BENCHTWIN, "run", "mine.py", "--hardware", "--bench", served, "--out", "r"])
    try:
        wait_for(lambda: "guardian" in load_run("r").info.get("error", ""), timeout_s=30)
    finally:
        os.kill(int(Path("r/worker").read_text()), signal.SIGKILL)
    assert not pump_is_running(served)


def test_a_run_that_could_not_begin_leaves_its_folder_free(monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(RunWriter, "_execute", refuse)
        with pytest.raises(RunError):
            run_experiment(lambda run: None, bench="btex", out="r")
    assert run_experiment(lambda run: None, bench="btex", out="r").info["status"] == "finished"


def test_a_result_named_error_does_not_fail_a_row_of_a_sweep():
    row = _row(run_experiment(lambda run: run.result("error", 2), bench="btex"))
    assert (row["error"], row["error_result"]) == ("", 2)


def test_the_summary_gives_the_time_constant_of_a_transient(capsys):
    def experiment(run):
        shift = run.sample(DelayLinePair(run.bench), every=12)
        run.estimate(TransientEstimator(), on=shift)
        run.bench.pump.start(ml_per_min=0.4)
        run.wait(600)
        with run.exposure("sample"):
            run.wait(900)

    only_ethylbenzene = {"twin.liquids.bottles.sample": {"ethylbenzene_ppb": 1000}}
    run = run_experiment(experiment, bench="btex", settings=only_ethylbenzene)
    time_constant = run.results["response"].time_constant
    assert time_constant.value == pytest.approx(204, rel=0.2)
    print_run(run)
    assert f"time constant {time_constant}" in capsys.readouterr().out
