"""The failures that pyvisa-py hides, through real sockets and pseudo-terminals."""

import os
import signal
import socket
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
from pyvisa import ResourceManager

from benchtwin import InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.instruments import Framing
from benchtwin.instruments.link import Link
from benchtwin.instruments.port import VisaPort
from benchtwin.simulator.emulator import command
from benchtwin.simulator.emulators.agilent34970a import Agilent34970AEmulator
from support.stations import SWEEP, bench_of, serving, through_pyvisa

TRANSPORTS = ["socket", "serial over a socket", *["pseudo-terminal"] * (os.name == "posix")]
TIMEOUT_S = 3


class Troublesome(Agilent34970AEmulator):
    """Times are the twin's, as the timeouts are."""

    @command(r"ECHO\? (\d+)")
    def echo(self, digits):
        return digits

    @command(r"LATE\? (\d*),(\d+)")
    def late(self, head, tail):
        self.transmit(head.encode())
        yield self.wait(1.6 * TIMEOUT_S)
        return tail

    @command(r"TRICKLE\?")
    def trickle(self):
        for _ in range(400):
            self.transmit(b"1")
            yield self.wait(0.05)
        return "1"


@pytest.fixture(params=TRANSPORTS)
def connect(request, tmp_path):
    @contextmanager
    def connect(name, **table):
        document = bench_of(name, **{name: table})
        with serving(document, tmp_path, sockets_only="socket" in request.param) as (served, path):
            changes = {}
            if request.param == "serial over a socket":
                _, host, port, _ = served.addresses[name][0].split("::")
                changes[f"instruments.{name}.address"] = f"ASRLsocket://{host}:{port}::INSTR"
            with through_pyvisa(BenchFile.load(path).changed(changes), hurried=True) as station:
                yield station.drivers[name], served._twin

    return connect


@pytest.fixture
def link(connect):
    with connect("logger", emulator=f"{__name__}:Troublesome") as (driver, _):
        yield driver.link


def echo(link, number):
    """The line may still be busy with what went before, but no answer may be wrong."""
    for _ in range(20):
        try:
            return link.query(f"ECHO? {number}", int)
        except InstrumentError:
            pass
    raise AssertionError("the link did not recover")


def test_a_line_ends_at_the_instruments_own_terminator(connect):
    with connect("valve") as (valve, _):
        assert valve.port() == 1


def test_a_bare_status_byte_is_read(connect):
    with connect("pump") as (pump, _):
        pump.start(ml_per_min=0.4)
        assert pump.is_running()


@pytest.mark.parametrize("name", ["old_analyzer", "new_analyzer"])
def test_a_block_with_line_feeds_is_read_whole_with_or_without_a_terminator(connect, name):
    with connect(name) as (analyzer, twin):
        twin.world.terminals[name].inputs["S21"] = lambda hz: np.full(len(hz), 3.28 + 3.28j)
        trace = analyzer.sweep(**SWEEP | {"points": 101})
    assert b"\n" in trace.s21.tobytes()
    np.testing.assert_allclose(trace.s21, 3.28 + 3.28j, atol=0.02)


@pytest.mark.parametrize("reply", [",1234", "12,34"], ids=["whole", "its tail"])
def test_a_reply_after_a_timeout_does_not_answer_the_next_query(link, reply):
    with pytest.raises(InstrumentError, match="no reply"):
        link.query(f"LATE? {reply}", int)
    assert [echo(link, 5), echo(link, 6)] == [5, 6]


def test_bytes_that_trickle_in_still_time_out(link):
    with pytest.raises(InstrumentError, match="no reply"):
        link.query("TRICKLE?", str)
    assert echo(link, 5) == 5


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_in_mid_query_leaves_the_link_usable(link):
    ctrl_c = threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    ctrl_c.start()
    with pytest.raises(KeyboardInterrupt):
        link.query("LATE? ,1234", int, timeout_s=100)
    assert link.query("ECHO? 5", int) == 5


def test_a_peer_that_closes_is_reached_again(connect):
    with connect("logger") as (scanner, twin):
        twin.world.terminals["logger"].inputs[101] = lambda: 47.0
        scanner.scan({101: "ohms"})
        twin.inject("dropped_link", duration_s=1)
        twin.inject("power_cycle", duration_s=1)
        assert scanner.scan({101: "ohms"})[101] == pytest.approx(47, abs=0.1)


def test_a_peer_that_stays_away_is_an_error_and_no_hang(connect):
    with connect("logger") as (scanner, twin):
        twin.inject("dropped_link", duration_s=1e6)
        with pytest.raises(InstrumentError, match="Check its power, cable and address"):
            scanner.make_safe()


@pytest.mark.parametrize("address", ["TCPIP::{}::{}::SOCKET", "ASRLsocket://{}:{}::INSTR"])
def test_a_port_that_refuses_is_named_in_the_error(address):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = VisaPort(
            lambda: ResourceManager("@py"), address.format(*deaf.getsockname()), Framing()
        )

        def ask(link):
            link.open()
            link.query("*IDN?", str)

        with (
            closing(Link("it", port, Framing())) as link,
            pytest.raises(InstrumentError, match=r"^it.*(refused|no reply)"),
        ):
            ask(link)


def test_clear_flush_and_the_status_byte_are_never_relied_on(link, monkeypatch):
    for method in ("clear", "flush", "read_stb"):
        monkeypatch.setattr(ResourceManager("@py").visalib, method, pytest.fail)
    link.write("ECHO? 4")
    link.distrust()
    time.sleep(0.05)
    assert echo(link, 5) == 5
