"""Bytes to and from one VISA resource."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, Protocol, cast

from pyvisa import ResourceManager
from pyvisa.constants import (
    ControlFlow,
    Parity,
    ResourceAttribute,
    SerialTermination,
    StatusCode,
    StopBits,
)
from pyvisa.resources import MessageBasedResource, SerialInstrument

from benchtwin.errors import RunError

_MORE_TO_READ = StatusCode.success_max_count_read
_STREAM_PIECE_BYTES = 64
"""Small, since pyvisa-py's sockets never time out while bytes trickle in."""
_BUS_PIECE_BYTES = 1024
_LARGEST_PIECE_BYTES = MessageBasedResource.chunk_size
_LINE_END = b"\r\n"
_LINE_END_WAIT_S = 0.2


@dataclass(frozen=True)
class Framing:
    """How an instrument ends its lines, and its settings if it is reached by a serial port.

    A binary protocol has "" for both ends.
    """

    command_end: str = "\n"
    reply_end: str = "\n"
    baud_rate: int = 9600
    data_bits: int = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    xon_xoff: bool = False


class Port(Protocol):
    """Each method returns bytes or nothing, and fails with `TimeoutError` or `ConnectionError`."""

    def open(self) -> None: ...

    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read(self, count: int | None, timeout_s: float) -> bytes:
        """Exactly `count` bytes or, given None, a line with its terminator."""

    def read_block(self, count: int, timeout_s: float) -> bytes:
        """The last `count` bytes of a reply, and what follows up to a line end, if one comes."""

    def clear(self, timeout_s: float) -> None:
        """Send a device clear. It does nothing where the VISA library has none."""

    def close(self) -> None: ...


def is_bus(address: str) -> bool:
    """Say whether it is GPIB, VXI-11, HiSLIP or USB: these mark a message's end, and can clear."""
    return not (address.upper().startswith("ASRL") or address.upper().endswith(("SOCKET", "RAW")))


class VisaPort:
    """A port on any VISA backend. The twin is one of them, so nothing here knows of it.

    On sockets and serial ports it never calls `clear`, `flush` or `read_stb`: on pyvisa-py they
    fail, miss a reply or hang.
    """

    def __init__(
        self, manager: Callable[[], ResourceManager], address: str, framing: Framing
    ) -> None:
        self._manager = manager
        self._address = address
        self._framing = framing
        self._terminator = framing.reply_end[-1:].encode()
        self._marks_ends = is_bus(address)
        self._resource: MessageBasedResource | None = None
        self._timeout_s: float | None = None
        """What the resource is set to. None until its first use, and once it is closed."""
        self._cleanup = ExitStack()
        self._ends_blocks: bool | None = None
        """Whether a line end follows the instrument's blocks; None until the first one."""
        self._may_owe_line_end = False

    def open(self) -> None:
        try:
            resource = self._open_resource()
            self._cleanup.enter_context(
                resource.ignore_warning(_MORE_TO_READ, StatusCode.success_device_not_present)
            )
        except Exception as error:
            self.close()
            raise _as_builtin(error) from None
        self._resource, self._timeout_s = resource, None
        self._visa_read = partial(resource.visalib.read, resource.session)
        self._visa_write = partial(resource.visalib.write, resource.session)
        self._stop_at_terminator = partial(
            resource.visalib.set_attribute, resource.session, ResourceAttribute.termchar_enabled
        )

    def write(self, data: bytes, timeout_s: float) -> None:
        try:
            if timeout_s != self._timeout_s:
                self._set_timeout(timeout_s)
            self._visa_write(data)
        except Exception as error:
            raise _as_builtin(error) from None

    def read(self, count: int | None, timeout_s: float) -> bytes:
        try:
            if timeout_s != self._timeout_s:
                self._set_timeout(timeout_s)
            data = self._read_line(timeout_s) if count is None else self._read(count)
        except Exception as error:
            raise _as_builtin(error) from None
        if self._may_owe_line_end and data:
            data = data.lstrip(_LINE_END)
            self._may_owe_line_end = not data
            if not data if count is None else len(data) < count:
                data += self.read(count and count - len(data), timeout_s)
        return data

    def read_block(self, count: int, timeout_s: float) -> bytes:
        if self._marks_ends and count:
            return self._read_to_end(count, timeout_s)
        data = self.read(count, timeout_s)
        if self._ends_blocks:
            return data + self.read(None, timeout_s)
        if self._ends_blocks is None:
            self._ends_blocks = False
            with suppress(TimeoutError):
                data += self.read(None, _LINE_END_WAIT_S)
                self._ends_blocks = len(data) <= count + len(_LINE_END)
        self._may_owe_line_end = len(data) == count
        return data

    def clear(self, timeout_s: float) -> None:
        with suppress(Exception):  # A lost connection shows at the next write.
            self._set_timeout(timeout_s).clear()

    def close(self) -> None:
        self._resource = self._timeout_s = None
        with suppress(Exception):
            self._cleanup.close()

    def _open_resource(self) -> MessageBasedResource:
        resource = self._opened(self._address)
        resource.read_termination = self._framing.reply_end or None
        if isinstance(resource, SerialInstrument):
            _set_up_serial(resource, self._framing)
        return resource

    def _opened(self, address: str) -> MessageBasedResource:
        resource = cast(MessageBasedResource, self._manager().open_resource(address))
        self._cleanup.callback(resource.close)
        return resource

    def _set_timeout(self, timeout_s: float) -> MessageBasedResource:
        if self._resource is None:
            raise ConnectionError("the port is closed")
        if timeout_s != self._timeout_s:
            self._resource.timeout = 1000 * timeout_s
            self._timeout_s = timeout_s
        return self._resource

    def _read_piece(self, most: int) -> bytes:
        piece, _ = self._visa_read(most)
        if not piece:
            raise TimeoutError
        return bytes(piece)

    def _read_line(self, timeout_s: float) -> bytes:
        """Read to the terminator. pyvisa-py gives a full piece a wrong status on some buses."""
        size = _BUS_PIECE_BYTES if self._marks_ends else _STREAM_PIECE_BYTES
        line = piece = self._read_piece(size)
        deadline_s = 0.0
        while len(piece) == size and piece[-1:] != self._terminator:
            deadline_s = deadline_s or time.monotonic() + timeout_s
            if time.monotonic() > deadline_s:
                raise TimeoutError
            line += (piece := self._read_piece(size))
        return line

    def _read(self, count: int) -> bytes:
        pieces = []
        while count > 0:
            pieces.append(piece := self._read_piece(min(count, _LARGEST_PIECE_BYTES)))
            count -= len(piece)
        return b"".join(pieces)

    def _read_to_end(self, count: int, timeout_s: float) -> bytes:
        """Ask for more than the block, since a line end left unread would queue error -410."""
        data = b""
        try:
            self._set_timeout(timeout_s)
            self._stop_at_terminator(False)
            try:
                while len(data) < count:
                    data += self._read_piece(count + len(_LINE_END) - len(data))
            finally:
                self._stop_at_terminator(bool(self._terminator))
        except Exception as error:
            raise _as_builtin(error) from None
        return data


def _set_up_serial(port: SerialInstrument, framing: Framing) -> None:
    """Set only what differs from VISA's defaults, since not every backend knows each setting."""
    port.baud_rate = framing.baud_rate
    if framing.data_bits != Framing.data_bits:
        port.data_bits = framing.data_bits
    if framing.parity != Framing.parity:
        port.parity = Parity[framing.parity]
    if framing.stop_bits != Framing.stop_bits:
        port.stop_bits = StopBits.two
    if framing.xon_xoff:
        port.flow_control = ControlFlow.xon_xoff
    if not framing.reply_end:
        port.end_input = SerialTermination.none


def _as_builtin(error: Exception) -> OSError | RunError:
    """Turn whatever a backend raises, even a bare Exception, into one of a port's errors."""
    if isinstance(error, RunError):  # No fault of the line: a part of the twin has failed.
        return error
    is_visa_timeout = getattr(error, "error_code", None) == StatusCode.error_timeout
    if is_visa_timeout or isinstance(error, TimeoutError):
        return TimeoutError()
    return ConnectionError(" ".join(str(error).split()))
