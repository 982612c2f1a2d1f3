"""Bytes to and from one VISA resource."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Protocol, cast

from pyvisa import ResourceManager
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument

_MORE_TO_READ = StatusCode.success_max_count_read
_LINE_PIECE_BYTES = 64


@dataclass(frozen=True)
class Framing:
    """How an instrument ends its lines, and its baud rate if it is reached by a serial port."""

    command_end: str = "\n"
    reply_end: str = "\n"
    baud_rate: int = 9600


class Port(Protocol):
    """Each method returns bytes or nothing, and fails with `TimeoutError` or `ConnectionError`."""

    def open(self) -> None: ...

    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read(self, count: int | None, timeout_s: float) -> bytes:
        """Exactly `count` bytes or, given None, a line with its terminator."""

    def close(self) -> None: ...


class VisaPort:
    """A port on any VISA backend. The twin is one of them, so nothing here knows of it.

    It never calls `clear`, `flush` or `read_stb`: on pyvisa-py they fail, miss a reply or hang.
    """

    def __init__(
        self, manager: Callable[[], ResourceManager], address: str, framing: Framing
    ) -> None:
        self._manager = manager
        self._address = address
        self._framing = framing
        self._resource: MessageBasedResource | None = None
        self._timeout_s: float | None = None
        self._cleanup = ExitStack()

    def open(self) -> None:
        try:
            resource = cast(MessageBasedResource, self._manager().open_resource(self._address))
            self._cleanup.callback(resource.close)
            self._cleanup.enter_context(
                resource.ignore_warning(_MORE_TO_READ, StatusCode.success_device_not_present)
            )
            resource.read_termination = self._framing.reply_end
            if isinstance(resource, SerialInstrument):
                resource.baud_rate = self._framing.baud_rate
        except Exception as error:
            self.close()
            raise _as_builtin(error) from None
        self._resource, self._timeout_s = resource, None

    def write(self, data: bytes, timeout_s: float) -> None:
        try:
            self._ready(timeout_s).write_raw(data)
        except Exception as error:
            raise _as_builtin(error) from None

    def read(self, count: int | None, timeout_s: float) -> bytes:
        try:
            resource = self._ready(timeout_s)
            return _read_line(resource, timeout_s) if count is None else _read(resource, count)
        except Exception as error:
            raise _as_builtin(error) from None

    def close(self) -> None:
        self._resource = None
        with suppress(Exception):
            self._cleanup.close()

    def _ready(self, timeout_s: float) -> MessageBasedResource:
        if self._resource is None:
            raise ConnectionError("the port is closed")
        if timeout_s != self._timeout_s:
            self._resource.timeout = 1000 * timeout_s
            self._timeout_s = timeout_s
        return self._resource


def _read_line(resource: MessageBasedResource, timeout_s: float) -> bytes:
    """In small pieces, since pyvisa-py's sockets never time out while bytes trickle in."""
    line, status = resource.visalib.read(resource.session, _LINE_PIECE_BYTES)
    deadline_s = time.monotonic() + timeout_s
    while status == _MORE_TO_READ:
        if time.monotonic() > deadline_s:
            raise TimeoutError
        piece, status = resource.visalib.read(resource.session, _LINE_PIECE_BYTES)
        line += piece
    if not line:
        raise TimeoutError
    return bytes(line)


def _read(resource: MessageBasedResource, count: int) -> bytes:
    data = bytearray()
    while (missing := count - len(data)) > 0:
        piece, _ = resource.visalib.read(resource.session, min(missing, resource.chunk_size))
        if not piece:
            raise TimeoutError
        data += piece
    return bytes(data)


def _as_builtin(error: Exception) -> OSError:
    """Backends raise what they like, down to a bare Exception for a host that is not there."""
    is_visa_timeout = getattr(error, "error_code", None) == StatusCode.error_timeout
    if is_visa_timeout or isinstance(error, TimeoutError):
        return TimeoutError()
    return ConnectionError(" ".join(str(error).split()))
