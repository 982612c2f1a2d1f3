"""Commands and replies over a port, kept in step whatever the port does."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from benchtwin.errors import InstrumentError
from benchtwin.instruments.backlog import Backlog, Marker
from benchtwin.instruments.port import Framing, Port
from benchtwin.instruments.reply import Reply

__all__ = ["REPLY_TIMEOUT_S", "Link", "Marker", "RefusedError", "Reply", "UnreachableError"]

T = TypeVar("T")

REPLY_TIMEOUT_S = 3.0
_MOST_STALE_LINES = 500
_ADVICE = "Check its power, cable and address."


class UnreachableError(InstrumentError):
    """An instrument gives no reply, or its port is gone."""


class RefusedError(InstrumentError):
    """An instrument answers that it will not do this now."""


@dataclass
class _Cable:
    """What the instruments at one address share."""

    port: Port
    reply_end: str
    links: list["Link"] = field(default_factory=list)
    is_open: bool = False
    is_broken: bool = False
    needs_clear: bool = False


class Link:
    """The conversation with one instrument.

    An exchange that does not end well, for any reason, leaves the link out of step: its reply may
    yet arrive. Before the next query the link sends a marker, and drops all that comes before the
    marker's reply. After a lost connection it also has `check_unit` prove who is listening.
    """

    def __init__(
        self, label: str, port: "Port | Link", framing: Framing, *, is_bus: bool = False
    ) -> None:
        """Given another link in place of a port, the two share its port."""
        self.label = label
        self.notify: Callable[[str], object] = lambda text: None
        """Is told of trouble that was overcome, for the run's record."""
        self.identity: str | None = None
        """What the unit said when it was first connected."""
        self.check_unit: Callable[[], object] = lambda: None
        """Raises `InstrumentError` unless the unit is still that one."""
        self.is_unverified = False
        """Nothing but a stop is sent until `check_unit` has passed."""
        self.may_be_confused = False
        """Another unit of its model is on the bench, and could take its port's name."""
        self.is_hurried = False
        """Others are waiting: give up soon on an instrument that is silent."""
        self.short_timeout_s = 0.5
        """Long enough for the unit to answer a marker, if it is idle."""
        self.is_silent = False
        """The last attempt to get in step failed."""
        self.has_answered = False
        self.lock: threading.RLock = port.lock if isinstance(port, Link) else threading.RLock()
        self._cable: _Cable = (
            port._cable if isinstance(port, Link) else _Cable(port, framing.reply_end)
        )
        self._cable.links.append(self)
        self._framing = framing
        self._command_end = framing.command_end.encode()
        is_as_set_up = framing.reply_end == self._cable.reply_end
        self._own_line_end = b"" if is_as_set_up else framing.reply_end.encode()
        self._is_bus = is_bus
        self._backlog = Backlog()
        self._is_checking_unit = False
        self._overdue_s = 0.0
        """How long an outstanding reply may take; zero while the link is in step."""

    @property
    def markers(self) -> tuple[Marker, ...]:
        return self._backlog.markers

    @markers.setter
    def markers(self, markers: tuple[Marker, ...] | None) -> None:
        self._backlog.markers = markers or ()

    def share_adapter(self, other: "Link") -> None:
        """Take turns with a link to another address, whose replies come by the same adapter."""
        self.lock = other.lock
        other._cable.links.append(self)
        self._cable.links = other._cable.links

    def open(self) -> None:
        if self._cable.is_open:
            return
        try:
            self._cable.port.open()
        except OSError as error:
            raise UnreachableError(
                f"{self.label}: cannot be opened ({error}). Check the address, and that the VISA"
                " library supports this interface."
            ) from None
        self._cable.is_open, self._cable.is_broken = True, False

    def close(self) -> None:
        self._cable.is_open = self._cable.is_broken = False
        self._cable.port.close()

    def write(self, command: str | bytes) -> None:
        """Send a command that has no reply. It goes out even if the link is out of step."""
        with self.lock:
            if self.is_unverified:
                self._verify_unit()
            self._write(command)

    def send_ahead(self, command: str | bytes) -> None:
        """Send a stop at once if the link is in trouble. The driver sends it again after."""
        with self.lock:
            if self._overdue_s or self.is_unverified:
                self._write(command)

    def query(
        self, command: str | bytes, parse: Callable[[str], T], timeout_s: float = REPLY_TIMEOUT_S
    ) -> T:
        """Send a command and parse its one line of reply."""

        def read(reply: Reply) -> T:
            line = reply.line()
            self._backlog.refuse_stale(command, line)
            return parse(line)

        return self.exchange(command, read, timeout_s)

    def exchange(
        self, command: str | bytes, read: Callable[[Reply], T], timeout_s: float = REPLY_TIMEOUT_S
    ) -> T:
        """Send a command and let `read` take the reply. It raises `ValueError` on nonsense."""
        with self.lock:
            if self.is_unverified:
                self._verify_unit()
            try:
                if self._overdue_s:
                    self._get_in_step()
                self._overdue_s = timeout_s
                earlier = self._backlog.note_sent(command)
                self._send(command, timeout_s)
                result = read(Reply(self._cable.port, timeout_s, self._own_line_end))
            except BaseException as error:
                self._mark_line_out_of_step()
                if isinstance(error, OSError | ValueError):
                    raise self._explain(command, error, self._overdue_s) from None
                raise
            self._backlog.note_answer(earlier)
            self._overdue_s, self.has_answered, self.is_silent = 0.0, True, False
            return result

    def fetch_twice(
        self,
        command: str | bytes,
        read: Callable[[Reply], bytes],
        timeout_s: float = REPLY_TIMEOUT_S,
    ) -> bytes:
        """Read binary data twice and compare, since it has no syntax to show damage."""
        data = self.exchange(command, read, timeout_s)
        if self.exchange(command, read, timeout_s) != data:
            raise self.failure(command, "two copies of the same data differ. Check the cable.")
        return data

    def listen(self, read: Callable[[Reply], T], timeout_s: float = REPLY_TIMEOUT_S) -> T:
        """Let `read` take what the instrument says unasked. Nothing is sent."""
        with self.lock:
            if self.is_unverified:
                self._verify_unit()
            try:
                self._reconnect_and_clear()
                result = read(Reply(self._cable.port, timeout_s, self._own_line_end))
            except (OSError, ValueError) as error:
                raise self._explain("", error, timeout_s) from None
            self.has_answered = True
            return result

    def clear(self) -> bool:
        """Send a device clear, which ends what the unit is doing. Say whether the bus has one."""
        with self.lock:
            if self._is_bus:
                self._cable.port.clear(self.short_timeout_s if self.is_hurried else REPLY_TIMEOUT_S)
                self._backlog.owed[:] = [None] if self._overdue_s else []
            self._cable.needs_clear = False
            return self._is_bus

    def distrust(self) -> None:
        """Get in step again before the next query."""
        self._overdue_s = self._overdue_s or REPLY_TIMEOUT_S
        if None not in self._backlog.owed:
            self._backlog.owed.append(None)

    def failure(self, command: str | bytes, problem: str) -> InstrumentError:
        """Make an error that names the instrument and the command."""
        where = f"{self.label}, command {command!r}" if command else self.label
        return InstrumentError(f"{where}: {problem}")

    def _write(self, command: str | bytes) -> None:
        try:
            self._send(command, REPLY_TIMEOUT_S)
        except OSError as error:
            self._mark_line_out_of_step()
            raise self._explain(command, error, REPLY_TIMEOUT_S) from None

    def _send(self, command: str | bytes, timeout_s: float) -> None:
        cable = self._cable
        if cable.is_broken or cable.needs_clear:
            self._reconnect_and_clear()
        data = command.encode("ascii") if isinstance(command, str) else command
        cable.port.write(data + self._command_end, timeout_s)

    def _reconnect_and_clear(self) -> None:
        """After trouble, open the port again if it was lost, and clear the unit once."""
        cable = self._cable
        if cable.is_broken:
            cable.port.close()
            cable.port.open()
            cable.is_broken = False
        if cable.needs_clear:
            self.clear()

    def _mark_line_out_of_step(self) -> None:
        """Distrust every link on the line, since a late reply could reach any of their drivers."""
        self._cable.needs_clear = True
        for link in self._cable.links:
            link.distrust()

    def _verify_unit(self) -> None:
        if self._is_checking_unit:
            return
        self._is_checking_unit = True
        try:
            self.check_unit()
        finally:
            self._is_checking_unit = False
        self.is_unverified = False

    def _get_in_step(self) -> None:
        backlog = self._backlog
        if not backlog.markers:
            self._wait_for_silence()
            return
        self.is_silent = True
        self._reconnect_and_clear()
        timeout_s = self.short_timeout_s if self.is_hurried else self._overdue_s
        while None in backlog.owed:
            self._send(backlog.next_marker().command, timeout_s)
            self._read_past_marker(timeout_s)
        self.is_silent = False
        with suppress(TimeoutError):  # Markers that were sent more than once.
            while backlog.owed:
                self._read_past_marker(self.short_timeout_s)

    def _read_past_marker(self, timeout_s: float) -> None:
        reply, heard = Reply(self._cable.port, timeout_s, self._own_line_end), b""
        for _ in range(_MOST_STALE_LINES):
            heard = reply.raw_line() if self._framing.reply_end else heard + reply.exactly(1)
            if self._backlog.settle(heard.decode("latin-1")):
                return
        raise ValueError("it does not stop talking")

    def _wait_for_silence(self) -> None:
        """Drop what still comes from a unit without markers. A yet later reply gets through."""
        if not (self._cable.is_broken or self._is_bus):
            with suppress(TimeoutError):
                self._read_past_marker(self._overdue_s)

    def _explain(self, command: str | bytes, error: Exception, timeout_s: float) -> InstrumentError:
        if not isinstance(error, OSError):
            return self.failure(
                command, f"unreadable reply ({error}). Check the model and the port's settings."
            )
        problem = f"no reply within {timeout_s:.3g} s"
        if not isinstance(error, TimeoutError):
            problem = f"the connection failed ({error})"
            self._cable.is_broken = self._cable.is_open
            for link in self._cable.links:
                link.is_unverified = True
        return UnreachableError(self.failure(command, f"{problem}. {_ADVICE}"))
