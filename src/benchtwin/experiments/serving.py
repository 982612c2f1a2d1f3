"""Serves a bench's twin to other programs."""

import copy
import os
from pathlib import Path
from typing import Self

import tomlkit

from benchtwin.bench.bench_file import BenchFile, Connection
from benchtwin.bench.twin import Twin
from benchtwin.errors import InputError
from benchtwin.experiments.script import find_bench_file
from benchtwin.files.text import AnyPath, write_text
from benchtwin.instruments.port import is_bus
from benchtwin.simulator.hand import Hand
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.server import Server

_HEADING = "Written by `benchtwin serve`. The addresses hold while that server runs."
_KEYS_OF_REAL_PORTS = ("usb_serial_number", "prologix", "data_bits", "parity", "stop_bits")


class ServedBench:
    """Every instrument on a TCP port and, if it is not a LAN instrument, on a pseudo-terminal.

    The written bench file names the pseudo-terminal where there is one, unless `sockets_only`.
    With `vxi11`, instruments on GPIB, USB or VXI-11 are also served by VXI-11, and it names that.
    """

    def __init__(
        self,
        bench: AnyPath,
        *,
        seed: int = 0,
        speed: float = 1.0,
        host: str = "127.0.0.1",
        sockets_only: bool = False,
        vxi11: bool = False,
    ) -> None:
        self._source = find_bench_file(bench)
        self._bench_file = BenchFile.load(self._source)
        self._connection = Connection.parse({"visa_library": "@py", "served": True, "speed": speed})
        self._twin = Twin(self._bench_file, seed)
        self._server = Server(self._twin.world, speed)
        self._is_stopped = False
        served = {}
        for address, wire in self._twin.wires.items():
            try:
                served[address] = [f"TCPIP::{host}::{self._server.listen(wire, host)}::SOCKET"]
                if os.name == "posix" and not sockets_only and not address.startswith("TCPIP"):
                    served[address].insert(0, f"ASRL{self._server.open_terminal(wire)}::INSTR")
                if vxi11 and is_bus(address):
                    port = self._server.listen(wire, host, vxi11=True)
                    served[address].insert(0, f"TCPIP::{host},{port}::inst0::INSTR")
            except OSError as error:
                self._server.close()
                raise InputError(f"cannot listen on {host}: {error.strerror}.") from None
        self.addresses = {
            name: served[entry.address]
            for name, entry in self._bench_file.instruments.items()
            if entry.scanner is None
        }
        """The VISA addresses of each instrument."""
        self._hand_at = None
        if isinstance(cell := self._twin.built.get("by_hand"), FlowCell):
            self._hand_at = [host, self._server.listen(Hand(cell.select).wire, host)]

    def write_bench_file(self, path: AnyPath) -> None:
        """Write a bench file that reaches the emulators. It appears whole or not at all."""
        target = Path(path)
        if target.is_file() and target.read_bytes().strip() and not _is_ours(target):
            raise InputError(f"{target} exists and was not written by `serve`. Name a new file.")
        document = copy.deepcopy(self._bench_file.document)
        document["connection"] = self._connection.model_dump()
        for name, addresses in self.addresses.items():
            table = document["instruments"][name]
            for key in _KEYS_OF_REAL_PORTS:
                table.pop(key, None)
            table["address"] = addresses[0]
        if self._hand_at:
            document["wiring"]["by_hand"]["served_at"] = self._hand_at
        write_text(target, f"# {_HEADING}\n\n{tomlkit.dumps(document)}")

    def serve(self) -> None:
        """Answer clients until Ctrl-C or `stop`."""
        self._server.serve(lambda: self._is_stopped)

    def stop(self) -> None:
        """End `serve`, from another thread."""
        self._is_stopped = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()


def _is_ours(path: Path) -> bool:
    return path.read_bytes().startswith(f"# {_HEADING}".encode())
