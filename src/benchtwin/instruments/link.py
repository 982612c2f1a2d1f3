"""Commands and replies over a port, kept in step whatever the port does."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from benchtwin.errors import InstrumentError
from benchtwin.instruments.port import Framing, Port

T = TypeVar("T")

REPLY_TIMEOUT_S = 3.0
_MOST_STALE_LINES = 500
_ADVICE = "Check its power, cable and address."


class Marker(NamedTuple):
    """A harmless query, and a pattern that is found in its reply and in no other."""

    command: str
    pattern: str


class Reply:
    """The answer to one command, read piece by piece."""

    def __init__(self, port: Port, timeout_s: float) -> None:
        self._port = port
        self._timeout_s = timeout_s

    def exactly(self, count: int) -> bytes:
        return self._port.read(count, self._timeout_s)

    def line(self) -> str:
        data = self._port.read(None, self._timeout_s)
        if not (data.isascii() and (text := data.decode().strip(" \r\n")).isprintable()):
            raise ValueError(f"{data[:40]!r} is not text")
        return text

    def block(self) -> bytes:
        """An IEEE 488.2 block: `#`, a count of digits, a count of bytes, the data, a line end."""
        header = self.exactly(2)
        if not re.fullmatch(b"#[1-9]", header):
            raise ValueError(f"{header!r} does not start a block")
        data = self.exactly(int(self.exactly(int(header[1:]))))
        if self.line():
            raise ValueError("a block is longer than its header says")
        return data


@dataclass
class _Cable:
    """What the instruments at one address share."""

    port: Port
    is_open: bool = False
    is_broken: bool = False


class Link:
    """The conversation with one instrument.

    An exchange that does not end well, for any reason, leaves the link out of step: its reply may
    yet arrive. Before the next query the link sends a marker, and drops all that comes before the
    marker's reply. That reply may itself be late and be asked for twice, so two markers take turns,
    as in the alternating-bit protocol. The only assumption is that an instrument answers in order.
    """

    def __init__(self, label: str, port: "Port | Link", framing: Framing) -> None:
        """Given another link in place of a port, the two share its port."""
        self.label = label
        self.notify: Callable[[str], object] = lambda text: None
        """Is told of trouble that was overcome, for the run's record."""
        self.markers: tuple[Marker, Marker] | None = None
        self.has_answered = False
        self._cable: _Cable = port._cable if isinstance(port, Link) else _Cable(port)
        self._command_end = framing.command_end
        self._last_marker: Marker | None = None
        self._overdue_s = 0.0
        """How long an outstanding reply may take; zero while the link is in step."""

    def open(self) -> None:
        if self._cable.is_open:
            return
        try:
            self._cable.port.open()
        except OSError as error:
            raise InstrumentError(
                f"{self.label}: cannot be opened ({error}). Check the address, and that the VISA"
                " library supports this interface."
            ) from None
        self._cable.is_open, self._cable.is_broken = True, False

    def close(self) -> None:
        self._cable.is_open = self._cable.is_broken = False
        self._cable.port.close()

    def write(self, command: str) -> None:
        """Send a command that has no reply. It goes out even if the link is out of step."""
        try:
            self._send(command, REPLY_TIMEOUT_S)
        except OSError as error:
            raise self._explain(command, error, REPLY_TIMEOUT_S) from None

    def query(
        self, command: str, parse: Callable[[str], T], timeout_s: float = REPLY_TIMEOUT_S
    ) -> T:
        """Send a command and parse its one line of reply."""

        def read(reply: Reply) -> T:
            line, marker = reply.line(), self._last_marker
            if marker and marker.command != command and re.search(marker.pattern, line):
                raise ValueError(f"{line!r} answers an earlier command")
            return parse(line)

        return self.exchange(command, read, timeout_s)

    def exchange(
        self, command: str, read: Callable[[Reply], T], timeout_s: float = REPLY_TIMEOUT_S
    ) -> T:
        """Send a command and let `read` take the reply. It raises `ValueError` on nonsense."""
        try:
            if self._overdue_s:
                self._get_in_step()
            self._overdue_s = timeout_s
            self._send(command, timeout_s)
            result = read(Reply(self._cable.port, timeout_s))
        except (OSError, ValueError) as error:
            raise self._explain(command, error, self._overdue_s) from None
        self._overdue_s, self.has_answered = 0.0, True
        return result

    def fetch_twice(
        self, command: str, read: Callable[[Reply], bytes], timeout_s: float = REPLY_TIMEOUT_S
    ) -> bytes:
        """Binary data has no syntax to show damage, so two copies of it must agree."""
        data = self.exchange(command, read, timeout_s)
        if self.exchange(command, read, timeout_s) != data:
            raise self.failure(command, "two copies of the same data differ. Check the cable.")
        return data

    def send_ahead(self, command: str) -> None:
        """A stop must not wait for the link to get in step: send it now, and again after."""
        if self._overdue_s:
            self.write(command)

    def distrust(self) -> None:
        """Get in step again before the next query."""
        self._overdue_s = self._overdue_s or REPLY_TIMEOUT_S

    def failure(self, command: str, problem: str) -> InstrumentError:
        return InstrumentError(f"{self.label}, command {command!r}: {problem}")

    def _send(self, command: str, timeout_s: float) -> None:
        cable = self._cable
        if cable.is_broken:
            cable.port.close()
            cable.port.open()
            cable.is_broken = False
        cable.port.write((command + self._command_end).encode("ascii"), timeout_s)

    def _get_in_step(self) -> None:
        if self.markers is None:
            self._wait_for_silence()
            return
        marker = self.markers[self._last_marker == self.markers[0]]
        self._send(marker.command, self._overdue_s)
        for _ in range(_MOST_STALE_LINES):
            line = self._cable.port.read(None, self._overdue_s)
            if re.search(marker.pattern, line.decode("latin-1")):
                self._last_marker = marker
                return
        raise ValueError("it does not stop talking")

    def _wait_for_silence(self) -> None:
        """The best that can be done without markers. A reply later than this gets through."""
        if self._cable.is_broken:
            return
        with suppress(TimeoutError):
            for _ in range(_MOST_STALE_LINES):
                self._cable.port.read(None, self._overdue_s)
            raise ValueError("it does not stop talking")

    def _explain(self, command: str, error: Exception, timeout_s: float) -> InstrumentError:
        if isinstance(error, TimeoutError):
            return self.failure(command, f"no reply within {timeout_s:.3g} s. {_ADVICE}")
        if isinstance(error, OSError):
            self._cable.is_broken = self._cable.is_open
            return self.failure(command, f"the connection failed ({error}). {_ADVICE}")
        return self.failure(
            command, f"unreadable reply ({error}). Check the model and the port's settings."
        )
