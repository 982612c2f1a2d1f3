"""Ports that are named by a USB serial number, and GPIB behind a Prologix adapter."""

import os
import re
import socket
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
from pyvisa import ResourceManager

from benchtwin import InputError, RunError
from benchtwin.bench.assembly import device_address
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.twin import Twin
from support.racks import SWEEP, TABLES, bench_of, on_twin, serving, through_pyvisa

PY = {"connection": {"visa_library": "@py"}}
BY_NUMBER = {"instruments": {"pump": {"model": "Reglo Digital", "usb_serial_number": "A6008isP"}}}


@pytest.fixture
def plugged(monkeypatch):
    """The serial numbers of the ports, by device."""
    ports = {"/dev/ttyS0": None}
    monkeypatch.setattr(
        "serial.tools.list_ports.comports",
        lambda: [SimpleNamespace(device=d, serial_number=n) for d, n in ports.items()],
    )
    return ports


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_a_port_is_followed_to_its_new_name(plugged, tmp_path):
    bench_file = BenchFile.parse(BY_NUMBER | PY)
    with serving(BY_NUMBER, tmp_path) as (served, _):
        device = served.addresses["pump"][0].removeprefix("ASRL").removesuffix("::INSTR")
        plugged[device] = "A6008isP"
        with through_pyvisa(bench_file) as rack:
            (tmp_path / "ttyUSB7").symlink_to(device)
            plugged[str(tmp_path / "ttyUSB7")] = plugged.pop(device)
            rack.drivers["pump"].link._cable.port.close()
            rack.bench.pump.start(ml_per_min=1)
            assert rack.bench.pump.is_running()
    assert device_address(bench_file.instruments["pump"]) == f"ASRL{tmp_path}/ttyUSB7::INSTR"


def test_a_number_that_is_not_plugged_in_lists_those_that_are(plugged):
    plugged["COM4"] = "FT123"
    with (
        pytest.raises(RunError, match=r"no serial ports.*A6008isP; found: FT123 on COM4"),
        through_pyvisa(BenchFile.parse(BY_NUMBER | PY)),
    ):
        pass


def test_the_twin_needs_no_adapter():
    document = bench_of("switch", switch={"prologix": "ASRL7::INSTR"})
    document["instruments"] |= BY_NUMBER["instruments"]
    assert list(on_twin(document)[0].identities) == ["switch", "pump"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"usb_serial_number": "A1"}, "not both"),
        ({"prologix": "COM3"}, "not a VISA address"),
        ({"prologix": "GPIB0::1::INSTR"}, "serial port or socket"),
        ({"prologix": "ASRL3::INSTR", "address": "ASRL1::INSTR"}, "like GPIB0::16::INSTR"),
    ],
)
def test_wrong_keys_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        BenchFile.parse(bench_of("switch", switch=keys))


@contextmanager
def prologix(twin):
    """An adapter on a socket, in front of a twin's GPIB instruments. Gives its port and log."""
    manager, heard = twin.resource_manager(), []

    def attend(connection):
        data = b""
        while piece := connection.recv(4096):
            data += piece
            while match := re.match(rb"((?:\x1b.|[^\x1b\n])*)\n", data, re.DOTALL):
                line, data = match[1], data[match.end() :]
                heard.append(line)
                if line.startswith(b"++addr"):
                    unit = manager.open_resource(f"GPIB0::{int(line[6:])}::INSTR", timeout=60_000)
                    unit.read_termination = None
                elif line == b"++read eoi":
                    with suppress(Exception):
                        connection.sendall(unit.read_raw())
                elif line == b"++clr":
                    unit.clear()
                elif not line.startswith(b"++"):
                    unit.write_raw(re.sub(rb"\x1b(.)|[+\r]", rb"\1", line, flags=re.DOTALL))

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            attend(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], heard


def test_instruments_take_turns_behind_a_prologix_adapter():
    names = ("old_analyzer", "new_analyzer", "logger")
    twin = Twin(BenchFile.parse(bench_of(*names)), 0)
    twin.world.terminals["logger"].inputs[101] = lambda: 47.0
    with prologix(twin) as (port, heard):
        keys = {"prologix": f"TCPIP::127.0.0.1::{port}::SOCKET"}
        document = {"instruments": {name: TABLES[name] | keys for name in names}} | PY
        with through_pyvisa(BenchFile.parse(document)) as rack:
            for name in names[:2] * 2:
                assert rack.bench[name].sweep(**SWEEP | {"points": 21}).s21.shape == (21,)
            assert rack.notices == []
            twin.inject("garbled_reply", "logger")
            assert rack.bench.logger.scan({101: "ohms"})[101] == pytest.approx(47, abs=0.1)
    assert b"++clr" in heard


def test_the_adapter_is_set_up_and_addressed_as_pyvisa_py_does_it():
    def commands(use):
        with prologix(Twin(BenchFile.parse(bench_of("logger")), 0)) as (port, heard):
            use(port)
        return {line for line in heard if line.startswith(b"++") and b"tmo" not in line}

    def theirs(port):
        manager = ResourceManager("@py")
        with (
            manager.open_resource(f"PRLGX-TCPIP0::127.0.0.1::{port}::INTFC"),
            manager.open_resource("GPIB0::11::INSTR") as logger,
        ):
            assert "34970A" in logger.query("*IDN?")

    def ours(port):
        document = bench_of("logger", logger={"prologix": f"TCPIP::127.0.0.1::{port}::SOCKET"})
        with through_pyvisa(BenchFile.parse(document | PY)):
            pass

    assert commands(ours) == commands(theirs) | {b"++savecfg 0"}
