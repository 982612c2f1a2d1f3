"""Replies of every length and IEEE 488.2's rules, through pyvisa-py's VXI-11 and USBTMC code."""

import array
import socket
import struct
import sys
from contextlib import closing
from unittest.mock import MagicMock, patch

import pytest
from pyvisa import ResourceManager, VisaIOError
from pyvisa_py import protocols
from pyvisa_py.sessions import Session

from benchtwin.bench.bench_file import BenchFile
from benchtwin.instruments import Framing
from benchtwin.instruments.link import Link, Reply
from benchtwin.instruments.port import VisaPort
from benchtwin.simulator.emulator import command
from benchtwin.simulator.emulators.agilent34970a import Agilent34970AEmulator
from support.racks import bench_of, on_twin, serving, through_pyvisa

LENGTHS = [*range(1, 301), 1023, 1024, 1025, 2048]
BLOCKS = [(size, end) for size in (1, 54, 55, 56, 64, 266, 1024) for end in (0, 1, 2)]


def line(length):
    return b"7" * (length - 1) + b"\n"


def payload(size):
    return (b"\n\x00\xff\r" * size)[: size - 1] + b"\n"


def block(size, end):
    return b"#6%06d" % size + payload(size) + b"\r\n"[2 - end :]


class Sized(Agilent34970AEmulator):
    latency_s = 0

    @command(r"LINE\? (\d+)")
    def line(self, length):
        return line(int(length))

    @command(r"BLOCK\? (\d+),(\d)")
    def block(self, size, end):
        return block(int(size), int(end))

    @command("HANG")
    def hang(self):
        yield self.world.env.event()


SIZED = bench_of("logger", logger={"emulator": f"{__name__}:Sized"})


def require_whole_replies(link):
    for length in LENGTHS:
        assert link.exchange(f"LINE? {length}", Reply.raw_line) == line(length)
    for size, end in BLOCKS:
        assert link.exchange(f"BLOCK? {size},{end}", Reply.block) == payload(size)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(SIZED, tmp_path_factory.mktemp("bus"), vxi11=True) as (bench, path):
        yield bench.addresses["logger"], path


@pytest.fixture(params=["VXI-11", "in-process"])
def resource(request, served):
    if request.param == "VXI-11":
        manager, address = ResourceManager("@py"), served[0][0]
    else:
        manager, address = on_twin(SIZED)[1].resource_manager(), "GPIB0::11::INSTR"
    with manager.open_resource(address, write_termination="", timeout=20_000) as resource:
        resource.clear()
        resource.write("*CLS")
        yield resource


def test_replies_arrive_whole_on_vxi11_and_leave_no_error(served):
    with through_pyvisa(BenchFile.load(served[1])) as rack:
        require_whole_replies(rack.drivers["logger"].link)
        assert rack.drivers["logger"].take_errors() == []


def test_end_closes_a_message_both_ways(resource):
    resource.read_termination = None
    resource.write("BLOCK? 9,0")
    assert resource.read_raw() == block(9, 0)


def test_a_read_with_nothing_to_say_queues_420(resource):
    resource.timeout = 50
    with pytest.raises(VisaIOError):
        resource.read()
    resource.timeout = 20_000
    assert resource.query("SYST:ERR?").startswith("-420")


def test_a_new_message_drops_an_unread_reply_and_queues_410(resource):
    resource.write("*IDN?")
    assert resource.query("SYST:ERR?").startswith("-410")


def test_a_device_clear_ends_what_nothing_else_does(resource):
    resource.write("HANG")
    resource.write("*IDN?")
    assert resource.read_stb() == 0
    resource.clear()
    assert resource.query("*OPC?").strip() == "1"


@pytest.mark.parametrize("nonsense", [b"*IDN?\n", b"\x80\x00\x00\x02hi"])
def test_a_client_that_does_not_speak_vxi11_is_dropped_and_harms_no_other(served, nonsense):
    host, port = served[0][0].split("::")[1].split(",")
    with socket.create_connection((host, int(port)), timeout=60) as client:
        client.sendall(nonsense)
        assert client.recv(100) == b""
    with through_pyvisa(BenchFile.load(served[1])) as rack:
        assert "34970A" in rack.identities["logger"]


class Endpoints:
    """Both bulk endpoints of a USBTMC device, after the tables in sections 3.2 and 3.3."""

    wMaxPacketSize = 64  # noqa: N815

    def __init__(self):
        self.unread = self.transfer = b""

    def write(self, message):
        kind, tag, size = struct.unpack_from("<BBxxI", message)
        if kind == 1:
            assert not self.unread, "a reply was left unread"
            name, _, numbers = message[12 : 12 + size].decode().partition("? ")
            self.unread = {"LINE": line, "BLOCK": block}[name](*map(int, numbers.split(",")))
        else:
            data, self.unread = self.unread[:size], self.unread[size:]
            assert data, "a read with nothing to say"
            header = struct.pack("<BBBxIB3x", 2, tag, 255 - tag, len(data), not self.unread)
            self.transfer = header + data
        return len(message)

    def read(self, size, timeout):
        data, self.transfer = self.transfer[:size], self.transfer[size:]
        return array.array("B", data)


def test_replies_arrive_whole_on_usb():
    usb = MagicMock(USBError=OSError)
    usb.core.USBError = OSError
    with (
        patch.dict(sys.modules, {"usb": usb, "usb.util": usb.util, "usb.core": usb.core}),
        patch.dict(Session._session_classes),
        patch.dict(vars(protocols)),
    ):
        for name in [
            name for name in sys.modules if name.startswith("pyvisa_py") and "usb" in name
        ]:
            del sys.modules[name]
        from pyvisa_py.protocols.usbtmc import USBTMC
        from pyvisa_py.usb import USBInstrSession

        class StandIn(USBTMC):
            def __init__(self, *_):
                self.usb_dev, self._btag = None, 0
                self.usb_recv_ep = self.usb_send_ep = Endpoints()

        USBInstrSession._intf_cls = StandIn
        port = VisaPort(lambda: ResourceManager("@py"), "USB0::1::2::3::INSTR", Framing())
        with closing(Link("it", port, Framing(), is_bus=True)) as link:
            link.open()
            require_whole_replies(link)
