import os
from pathlib import Path

import pytest

from benchtwin import (
    DelayLinePair,
    InputError,
    InstrumentError,
    RunError,
    check_bench,
    load_run,
    make_bench_safe,
    run_experiment,
)
from benchtwin.instruments.drivers.reglo_digital import RegloDigital
from kills import kill_once
from support.commands import benchtwin_command
from support.served import address, connect, pump_is_running

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def pump_for_an_hour(run):
    run.sample(DelayLinePair(run.bench), every=12)
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(3600)


@pytest.mark.parametrize(
    ("limit", "error", "readings"),
    [
        ({"limits.max_ml_per_min": 0.3}, InputError, 0),
        ({"limits.max_power_dbm": -5}, InputError, 0),
        ({"limits.max_duration_s": 100}, RunError, 9),
    ],
)
def test_a_script_cannot_pass_a_limit(limit, error, readings):
    with pytest.raises(error, match=next(iter(limit))):
        run_experiment(pump_for_an_hour, bench="btex", settings=limit, out="run")
    assert len(load_run("run").readings["shift"]) == readings
    assert load_run("run").duration_s < 102


def test_a_script_cannot_send_raw_commands():
    with pytest.raises(InputError, match="unknown method of analyzer"):
        run_experiment(lambda run: run.bench.analyzer.send("POWE 10"), bench="btex")


def test_one_failure_does_not_keep_the_others_from_their_safe_state(monkeypatch):
    def fail(self):
        raise InstrumentError("unplugged")

    monkeypatch.setattr(RegloDigital, "make_safe", fail)
    with pytest.raises(RunError, match="division by zero\npump may not be safe: unplugged"):
        run_experiment(lambda run: 1 / 0, bench="btex", out="run")
    traffic = list(load_run("run").traffic())
    sent = str(traffic[traffic.index(None) :])
    assert all(command in sent for command in ("SOUP0", "OPEN ALL", "GO01"))


def test_two_runs_cannot_take_one_instrument(serve):
    served = serve("btex", "--speed", 10)

    def script(run):
        with pytest.raises(RunError, match=rf"in use by another run \(process {os.getpid()}\)"):
            check_bench(served)

    run_experiment(script, bench=served, hardware=True)
    assert "8753ES" in check_bench(served)["analyzer"]


def test_check_and_safe_go_on_past_an_instrument_that_is_not_there(serve):
    served = serve("btex", "--speed", 10, "--sockets-only")
    with connect(served, "pump") as pump:
        pump.write_raw(b"1H\r")
        assert pump.read_bytes(1) == b"*"
    served.write_text(served.read_text().replace(address(served, "switch"), "ASRLabsent::INSTR"))
    lines = benchtwin_command("check", served, status=1).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["ok", "FAILED", "ok", "ok"]
    assert pump_is_running(served)
    assert [each == "safe" for each in make_bench_safe(served).values()] == [1, 0, 1, 1]
    assert not pump_is_running(served)


@posix_only
def test_a_killed_run_keeps_its_readings_and_its_guardian_stops_the_pump(serve, tmp_path):
    left = kill_once(serve("btex", "--speed", 20, "--sockets-only"), tmp_path / "run", delay_s=0.7)
    assert (left.status, left.lost, left.is_pump_running) == ("interrupted", 0, False)
    assert left.reported > 0
    assert "guardian put the bench in its safe state" in load_run("run").info["error"]


@posix_only
def test_a_full_disk_stops_the_run_safely_and_keeps_what_was_stored(serve):
    served = serve("btex", "--speed", 100, "--sockets-only")
    Path("mine.py").write_text(
        "import resource\n"
        "from benchtwin import DelayLinePair\n"
        "def experiment(run):\n"
        "    run.sample(DelayLinePair(run.bench), every=12)\n"
        "    run.bench.pump.start(ml_per_min=0.4)\n"
        "    run.wait(60)\n"
        "    size = (run.folder / 'run.sqlite-wal').stat().st_size\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))\n"
        "    run.wait(600)\n"
    )
    done = benchtwin_command(
        "run", "mine.py", "--hardware", "--bench", served, "--out", "r", status=1
    )
    assert "cannot write to r" in done.stderr
    assert not pump_is_running(served)
    assert len(load_run("r").readings["shift"]) > 0
