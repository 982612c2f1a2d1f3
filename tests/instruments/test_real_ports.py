"""The failures that pyvisa-py hides, through real sockets and pseudo-terminals."""

import os
import socket
from contextlib import closing, contextmanager

import numpy as np
import pytest
from pyvisa import ResourceManager

from benchtwin import InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.instruments import Framing
from benchtwin.instruments.link import Link, Reply
from benchtwin.instruments.port import VisaPort
from benchtwin.simulator.emulator import command
from benchtwin.simulator.emulators.agilent34970a import Agilent34970AEmulator
from support.racks import SWEEP, bench_of, serving, through_pyvisa

TRANSPORTS = ["socket", "serial over a socket", *["pseudo-terminal"] * (os.name == "posix")]
SHORT_S = 0.1
"""Only for replies that never come, so that a busy computer changes nothing."""


class Troublesome(Agilent34970AEmulator):
    @command(r"ECHO\? (\d+)")
    def echo(self, digits):
        return digits

    @command(r"LATE\? (\d*),(\d+)")
    def late(self, head, tail):
        """The tail comes only once the client has given up and speaks again."""
        self.transmit(head.encode())
        while not self._lines:
            yield self.wait(0.1)
        return tail

    @command(r"BLOCK\? (\d),(\d+)")
    def block(self, size, delay_s):
        self.transmit(f"#1{size}\n\r\n".encode())
        yield self.wait(int(delay_s))
        return b"\r\n" * (delay_s != "0")

    @command(r"TRICKLE\?")
    def trickle(self):
        while not self._lines:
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
            with through_pyvisa(BenchFile.load(path).changed(changes)) as rack:
                yield rack.drivers[name], served._twin

    return connect


@pytest.fixture
def link(connect):
    with connect("logger", emulator=f"{__name__}:Troublesome") as (driver, _):
        yield driver.link


def echo(link, number):
    """The line may still be busy with what went before, but no answer may be wrong."""
    for _ in range(200):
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
        link.query(f"LATE? {reply}", int, SHORT_S)
    assert [echo(link, 5), echo(link, 6)] == [5, 6]


@pytest.mark.parametrize("delay_s", [0, 1], ids=["none", "a late one"])
def test_a_blocks_line_end_never_answers_the_next_query(link, delay_s):
    for number in (5, 6):
        assert link.fetch_twice(f"BLOCK? 3,{delay_s}", Reply.block, 60) == b"\n\r\n"
        assert link.query(f"ECHO? {number}", int, 60) == number


def test_bytes_that_trickle_in_still_time_out(link):
    with pytest.raises(InstrumentError, match="no reply"):
        link.query("TRICKLE?", str, SHORT_S)
    assert echo(link, 5) == 5


def test_ctrl_c_in_mid_query_leaves_the_link_usable(link):
    def interrupted(reply):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        link.exchange("LATE? ,1234", interrupted, timeout_s=600)
    assert echo(link, 5) == 5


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
        scanner.link.is_hurried = True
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
            link.query("*IDN?", str, SHORT_S)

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
    assert echo(link, 5) == 5
