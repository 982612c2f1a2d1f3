"""What keeps a run on hardware going, and its bench safe, with nobody there."""

import io
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from benchtwin import RunError, load_run, run_experiment
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.locks import device_keys, lock_instruments
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import twin_seam
from benchtwin.bench.stopping import load_for_stopping
from benchtwin.experiments import guardian, guardian_pipe, watchdog
from benchtwin.experiments.interrupts import heeding_main_thread
from benchtwin.experiments.terminal import unblocked_output
from benchtwin.instruments.clock import WallClock
from benchtwin.instruments.drivers.reglo_digital import RegloDigital
from support.probes import METERS_AND_PUMP, Volts, small_bench
from support.served import pump_is_running, wait_for

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and links")
PUMPS = {
    name: {"model": "Reglo Digital", "address": f"ASRL{port}::INSTR"}
    for port, name in enumerate(["pump", "waste"], start=1)
}


@pytest.mark.parametrize(
    ("faults", "is_stopped"),
    [
        ([{"kind": "unplugged", "duration_s": 500}], True),
        ([{"kind": "mute", "duration_s": 1e6}], True),
        ([{"kind": "unplugged"}, {"kind": "swapped_ports", "other": "waste", "at_s": 60}], True),
        ([{"kind": "unplugged", "duration_s": 700}], False),
    ],
)
def test_the_guardian_keeps_trying_for_the_stated_time(faults, is_stopped):
    bench_file = BenchFile.parse({"instruments": PUMPS})
    first = InstrumentRack(bench_file, seam := twin_seam(bench_file, 0))
    first.connect()
    first.bench.pump.start(ml_per_min=0.4)
    for fault in faults:
        seam.twin.inject(instrument="pump", **fault)
    second = InstrumentRack(bench_file, seam)
    second.expect(first.identities)
    guardian.keep_trying(second, ["pump"], retry_s=600)
    assert (seam.twin.world.terminals["pump"].output == 0) == is_stopped
    assert seam.clock.now() < 640


@posix_only
def test_a_guardian_that_dies_is_replaced_and_takes_over_what_the_run_cannot_stop(
    serve, monkeypatch
):
    served = serve(small_bench(), "--sockets-only")
    monkeypatch.setattr(RegloDigital, "make_safe", lambda self: 1 / 0)  # In this process only.

    def script(run):
        run.bench.pump.start(ml_per_min=0.4)
        signal.raise_signal(signal.SIGTSTP)  # Ctrl-Z.
        (first,) = (each for each in guardian_pipe._processes if each.poll() is None)
        first.kill()
        wait_for(lambda: first.stdin.closed, timeout_s=200)

    with pytest.raises(RunError, match="keeps trying to make pump safe for 2 min"):
        run_experiment(
            script, bench=served, hardware=True, out="run", settings={"limits.stop_retry_s": 120}
        )
    wait_for(lambda: "the guardian has made pump safe" in set(load_run("run").events["text"]))
    assert not pump_is_running(served)
    assert load_run("run").events["text"].str.contains("guardian process had died").sum() == 1


def test_a_sleep_of_the_computer_is_recorded(monkeypatch):
    warnings, now = [], time.time
    with closing(watchdog.Watchdog(lambda: False, warnings.append)):
        monkeypatch.setattr(time, "time", lambda: now() + 3601)
    assert ["stood still for 1 h 00 min" in text for text in warnings] == [True]


@pytest.mark.skipif(sys.platform != "linux", reason="names the Linux command")
def test_the_system_is_asked_to_stay_awake(monkeypatch):
    Path("systemd-inhibit").write_text(
        '#!/bin/sh\necho "$1" > asked.new; mv asked.new asked; exec cat'
    )
    Path("systemd-inhibit").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    with watchdog.staying_awake():
        wait_for(Path("asked").exists)
    assert Path("asked").read_text() == "--what=sleep\n"


def test_a_terminal_that_is_held_holds_up_no_print_and_loses_none(monkeypatch):
    released = threading.Event()

    class Held(io.BytesIO):
        def write(self, data):
            released.wait()
            return super().write(data)

    monkeypatch.setattr(sys, "stderr", terminal := io.TextIOWrapper(Held()))
    with unblocked_output():
        for number in range(100):
            print(number, file=sys.stderr)
        assert not terminal.buffer.getvalue()
        released.set()
    assert terminal.buffer.getvalue().split() == [b"%d" % number for number in range(100)]


def test_a_run_in_another_thread_hears_the_ctrl_c_of_the_main_one():
    with ThreadPoolExecutor(1) as pool:
        clock = pool.submit(heeding_main_thread, WallClock()).result()
        waiting = pool.submit(clock.sleep_until, 100)
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt:
            assert isinstance(waiting.exception(), KeyboardInterrupt)


def test_a_scripts_thread_may_give_orders_but_not_after_the_end():
    with ThreadPoolExecutor(1) as pool:
        benches = []

        def script(run):
            benches.append(run.bench)
            pool.submit(run.bench.pump.start, ml_per_min=0.4).result()

        run = run_experiment(script, bench=small_bench())
        assert "pump: start ml_per_min=0.4" in set(run.events["text"])
        with pytest.raises(RunError, match="not sent, as the run has ended"):
            pool.submit(benches[0].pump.start, ml_per_min=0.4).result()


@pytest.mark.parametrize(
    ("one", "other", "are_one"),
    [
        ("ASRL3::INSTR", "ASRLCOM3::INSTR", True),
        ("ASRL3::INSTR", "ASRL13::INSTR", False),
        ("TCPIP::localhost::4000::SOCKET", "TCPIP1::127.0.0.1::4000::SOCKET", True),
        ("TCPIP::127.0.0.1::4000::SOCKET", "TCPIP::127.0.0.1::4001::SOCKET", False),
        ("TCPIP::127.0.0.1::5025::SOCKET", "TCPIP::127.0.0.1::INSTR", True),
        ("TCPIP::127.0.0.1::gpib0,5::INSTR", "TCPIP::127.0.0.1::gpib0,6::INSTR", False),
        ("USB0::0x0957::0x2007::MY1::INSTR", "USB::2391::8199::MY1::0::INSTR", True),
    ],
)
def test_a_lock_goes_by_the_device(one, other, are_one):
    assert bool(device_keys(one) & device_keys(other)) == are_one


@posix_only
def test_a_port_is_locked_under_each_of_its_names_and_a_run_waits_for_a_guardian():
    Path("by-id").symlink_to("ttyUSB0")
    one, other = (
        BenchFile.parse({"instruments": {"pump": PUMPS["pump"] | {"address": f"ASRL{at}::INSTR"}}})
        for at in (Path("by-id").absolute(), Path("ttyUSB0").absolute())
    )

    def take():
        with lock_instruments(other, 0):
            return "taken"

    with lock_instruments(one, 0), pytest.raises(RunError, match="in use by another run"):
        take()
    with ThreadPoolExecutor(1) as pool, lock_instruments(one, 0, guarding=["pump"]):
        taking = pool.submit(take)
        time.sleep(0.2)
    assert taking.result() == "taken"


def test_stopping_needs_no_calibration_emulator_or_other_instrument():
    broken = METERS_AND_PUMP.replace('ASRL1::INSTR"', 'ASRL1::INSTR", emulator = "moved.py:Pump"')
    Path("bench.toml").write_text(
        f'calibration = "moved.toml"\n{broken}odd = {{ driver = "moved.py:Meter" }}\n[twin.x]'
    )
    bench_file, mistakes = load_for_stopping(Path("bench.toml"))
    assert (list(bench_file.instruments), list(mistakes)) == (["good", "bad", "pump"], ["odd"])


def test_a_scripts_threads_get_their_own_answers_from_the_twin():
    def script(run):
        def ask(probe):
            return [probe.read()["v"] for _ in range(100)]

        for name, volts in (("good", 1.0), ("bad", 2.0)):
            terminals = run._journal.twin.world.terminals[name]
            terminals.inputs |= {101: lambda volts=volts: volts, 102: lambda volts=volts: -volts}
        run.sample(Volts(run, "good"), every=1)
        with ThreadPoolExecutor() as pool:
            asking = [pool.submit(ask, Volts(run, name, 102)) for name in ("good", "bad")]
            run.wait(200)
        assert asking[0].result() + asking[1].result() == pytest.approx(
            [-1] * 100 + [-2] * 100, 0.01
        )

    run = run_experiment(script, bench=small_bench())
    assert run.readings["good"]["v"].between(0.99, 1.01).all()
    assert "fault" not in set(run.events["kind"])
