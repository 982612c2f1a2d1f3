import os
import subprocess
import threading
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from benchtwin import InputError, RunError, load_run, replay_run, run_experiment, steer_run
from benchtwin.experiments.journal import Observer
from support.commands import BENCHTWIN, benchtwin_command
from support.served import events_of, pump_is_running, wait_for

NO_INSTRUMENTS = '[connection]\nspeed = 50\n[wiring.by_hand]\nunknowns = ["a", "b"]\n'


class Ticks:
    name, channels, signals = "ticks", {"one": ""}, ["one"]

    def read(self):
        return {"one": 1.0}


class Operator(Observer):
    """Steers the run as soon as an event's text comes up, each once and in order."""

    def __init__(self, *cues):
        self.cues = list(cues)

    def on_event(self, time_s, kind, text):
        while self.cues and self.cues[0][0] in text:
            _, action, *words = self.cues.pop(0)
            steer_run("run", action.rstrip("!"), *words, force=action.endswith("!"))
            time.sleep(0.06)  # A run looks up only twenty times a second.


@pytest.fixture
def bench():
    Path("bench.toml").write_text(NO_INSTRUMENTS)
    return "bench.toml"


def two_exposures(run):
    run.sample(Ticks(), every=1)
    for vial in "ab":
        with run.exposure(vial):
            run.wait(30)
            run.wait(5)
    run.result("end", run.time_s)


def times_s(run, text):
    return run.events.time_s[run.events.text.str.startswith(text)].tolist()


def test_the_twin_answers_after_a_while_and_only_then_does_the_liquid_change():
    run = run_experiment("vials")
    asked_s = times_s(run, "move the tube to well")[0]
    well = run.exposures[0]
    assert 4 <= well.start_s - asked_s <= 12
    supplied = run.truth.set_index("time_s").ethylbenzene_ppb
    assert supplied[: well.start_s].max() == 0
    assert set(supplied[well.start_s : well.end_s]) == {2000}
    assert np.diff(run.readings["shift"].time_s).max() < 13
    for result in run.results.values():
        assert result.value == pytest.approx(result.truth, abs=3 * result.sd)
    assert replay_run(run).keys() == {"ethylbenzene", "ethylbenzene_2"}


def test_a_scripted_operator_runs_the_vials_through_serve(serve):
    served = serve("vials", "--speed", 10, "--sockets-only")
    Path("mine.py").write_text(
        "from benchtwin import DelayLinePair\n"
        "def experiment(run):\n"
        "    run.bench.pump.start(ml_per_min=2)\n"
        "    run.sample(DelayLinePair(run.bench), every=6)\n"
        "    run.result('chip', float(run.prompt('which chip?')))\n"
        "    with run.exposure('well'):\n"
        "        run.wait(40)\n"
    )
    command = [*BENCHTWIN, "run", "mine.py", "--hardware", "--bench", served, "--out", "run"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: events_of("run", "prompt"))
            # The prompt stays open for as long as this takes, so the sampling must go on.
            wait_for(lambda: len(load_run("run").readings["shift"]) >= 3)
            process.stdin.write(b"note the cap was loose\n7\n\n")
            process.stdin.close()
            wait_for(lambda: "move the tube to water" in events_of("run", "prompt"))
            benchtwin_command("answer", "run")
            assert process.wait() == 0
        finally:
            process.kill()
    run = load_run("run")
    assert "the cap was loose" in events_of("run", "note")
    shift_hz = run.readings["shift"].set_index("time_s").PEA_hz
    assert shift_hz[: run.exposures[0].end_s].iloc[-1] - shift_hz.iloc[2] < -200
    assert not pump_is_running(served)
    assert replay_run(run)["chip"].value == 7


def test_an_unanswered_prompt_ends_the_run_without_another_prompt(bench, capsys):
    def experiment(run):
        with run.exposure("a"):
            run.prompt("stir it", timeout=5)

    observer = Operator(("fill the cell with a", "answer"))
    with pytest.raises(RunError, match="nobody answered within 0 min 05 s: stir it"):
        run_experiment(experiment, bench=bench, hardware=True, out="run", observer=observer)
    assert events_of("run", "warning") == ["left to do by hand: fill the cell with water"]
    assert ">>> stir it" in capsys.readouterr().err
    assert replay_run(load_run("run"), experiment) == {}


@pytest.mark.parametrize("pause", ["pause", "pause!"])
def test_a_pause_waits_for_the_end_of_an_exposure_unless_forced(bench, pause):
    operator = Operator(("exposing to a", pause), ("paused", "note", "lunch"))
    watcher = threading.Thread(target=resume_after_readings)
    watcher.start()
    run = run_experiment(two_exposures, bench=bench, out="run", observer=operator)
    watcher.join()
    (held_s,), (resumed_s,), (a, b) = times_s(run, "paused"), times_s(run, "resumed"), run.exposures
    assert (held_s < a.end_s) == (pause == "pause!")
    assert held_s + 3 <= resumed_s < b.start_s
    assert set(np.diff(run.readings["ticks"].time_s)) == {1}
    assert replay_run(run, two_exposures)["end"].value == run.results["end"].value
    assert not Path("run/requests").exists()


def resume_after_readings():
    wait_for(lambda: "lunch" in events_of("run", "note"))
    later_s = load_run("run").duration_s + 4
    wait_for(lambda: load_run("run").duration_s > later_s)
    steer_run("run", "resume")


def test_a_stop_ends_the_run_as_ctrl_c_does(bench):
    operator = Operator(("exposing to a", "stop"))
    with pytest.raises(KeyboardInterrupt):
        run_experiment(two_exposures, bench=bench, out="run", observer=operator)
    assert len(load_run("run").exposures) == 1
    with pytest.raises(InputError, match="not going on: its status is interrupted"):
        steer_run("run", "note", "too late")


def test_requests_that_make_no_sense_are_refused_or_ignored(bench):
    def experiment(run):
        for arguments, reason in [
            (["answer"], "not waiting"),
            (["note", " "], "empty"),
            (["puase"], "Did you mean 'pause'"),
        ]:
            with pytest.raises(InputError, match=reason):
                steer_run(run.folder, *arguments)
        (run.folder / "requests").mkdir()
        for number, junk in enumerate([b"\xff", b"[]", b'{"action": 3}', b'{"x": 1}']):
            (run.folder / "requests" / f"{number}.json").write_bytes(junk)
        run.wait(1)
        steer_run(run.folder, "note", "after the last wait")

    run_experiment(experiment, bench=bench, out="run")
    assert events_of("run", "note") == ["after the last wait"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_commands_are_typed_at_the_terminal(bench):
    Path("mine.py").write_text("def experiment(run):\n    run.wait(1e6)\n")
    command = [*BENCHTWIN, "run", "mine.py", "--speed", "5", "--out", "run"]
    own_terminal = (
        "import os, sys; os.login_tty(int(sys.argv[1])); os.execv(sys.argv[2], sys.argv[2:])"
    )
    keys, terminal = os.openpty()
    launcher = [BENCHTWIN[0], "-c", own_terminal, str(terminal), *command]
    with subprocess.Popen(launcher, pass_fds=[terminal]) as process:
        os.close(terminal)
        try:
            os.write(keys, b"\npause\nnote 5 \xc2\xb5l\nresume\nstop\n")
            screen = b""
            while b"The data is kept" not in screen:
                screen += os.read(keys, 4096)
            assert process.wait() == 130
        finally:
            process.kill()
            os.close(keys)
    assert b"Type `note TEXT`" in screen
    steps = load_run("run").events.text.tolist()
    expected = ["paused until `resume`; sampling goes on", "5 µl", "resumed", "asked to stop"]
    assert all(steps.index(one) < steps.index(other) for one, other in pairwise(expected))


def test_a_prompt_is_answered_in_a_notebook(bench):
    from jupyter_client.manager import run_kernel

    code = (
        "import benchtwin\n"
        "def experiment(run): run.result('chip', float(run.prompt('which chip?', timeout=5000)))\n"
        "benchtwin.run_experiment(experiment, bench='bench.toml', hardware=True, out='run');"
    )
    with run_kernel(cwd=".") as kernel:
        kernel.execute_interactive(
            code, allow_stdin=True, stdin_hook=lambda _: kernel.input("7"), timeout=200
        )
    assert load_run("run").results["chip"].value == 7
