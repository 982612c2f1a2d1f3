"""Bytes to and from one VISA resource."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Protocol, cast

from pyvisa import ResourceManager, VisaIOError
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument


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
    """A port on any VISA backend. The twin is one of them, so nothing here knows of it."""

    def __init__(
        self, manager: Callable[[], ResourceManager], address: str, framing: Framing
    ) -> None:
        self._manager = manager
        self._address = address
        self._framing = framing
        self._resource: MessageBasedResource | None = None
        self._timeout_s: float | None = None

    def open(self) -> None:
        with _as_builtin_errors():
            resource = cast(MessageBasedResource, self._manager().open_resource(self._address))
            self._resource, self._timeout_s = resource, None
            resource.read_termination = self._framing.reply_end
            if isinstance(resource, SerialInstrument):
                resource.baud_rate = self._framing.baud_rate

    def write(self, data: bytes, timeout_s: float) -> None:
        with _as_builtin_errors():
            self._ready(timeout_s).write_raw(data)

    def read(self, count: int | None, timeout_s: float) -> bytes:
        with _as_builtin_errors():
            resource = self._ready(timeout_s)
            return resource.read_raw() if count is None else resource.read_bytes(count)

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(OSError), _as_builtin_errors():
                resource.close()

    def _ready(self, timeout_s: float) -> MessageBasedResource:
        if self._resource is None:
            raise ConnectionError("the port is closed")
        if timeout_s != self._timeout_s:
            self._resource.timeout = 1000 * timeout_s
            self._timeout_s = timeout_s
        return self._resource


@contextmanager
def _as_builtin_errors() -> Iterator[None]:
    try:
        yield
    # Backends raise what they like, down to a bare Exception for a host that is not there.
    except Exception as error:
        if isinstance(error, VisaIOError) and error.error_code == StatusCode.error_timeout:
            raise TimeoutError from None
        raise ConnectionError(" ".join(str(error).split())) from None
