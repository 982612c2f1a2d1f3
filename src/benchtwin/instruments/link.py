"""Commands and replies over a port, with errors that say where and what."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from benchtwin.errors import InstrumentError
from benchtwin.instruments.port import Framing, Port

T = TypeVar("T")

REPLY_TIMEOUT_S = 3.0
_QUIET_S = 0.2
_MOST_STALE_BYTES = 100_000


class Reply:
    """The answer to one command, read piece by piece."""

    def __init__(self, port: Port, timeout_s: float) -> None:
        self._port = port
        self._timeout_s = timeout_s

    def exactly(self, count: int) -> bytes:
        return self._port.read(count, self._timeout_s)

    def line(self) -> str:
        return self._port.read(None, self._timeout_s).decode("ascii").strip()


class Link:
    """The conversation with one instrument."""

    def __init__(self, label: str, port: Port, framing: Framing) -> None:
        self.label = label
        self.notify: Callable[[str], object] = lambda text: None
        """Is told of trouble that was overcome, for the run's record."""
        self._port = port
        self._command_end = framing.command_end
        self._reply_is_outstanding = False

    def open(self) -> None:
        try:
            self._port.open()
        except OSError as error:
            raise InstrumentError(
                f"{self.label}: cannot be opened ({error}). Check the address, and that the VISA"
                " library supports this interface."
            ) from None

    def close(self) -> None:
        self._port.close()

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        self.exchange(command, lambda reply: None)

    def query(
        self, command: str, parse: Callable[[str], T], timeout_s: float = REPLY_TIMEOUT_S
    ) -> T:
        """Send a command and parse its one line of reply."""
        return self.exchange(command, lambda reply: parse(reply.line()), timeout_s)

    def exchange(
        self, command: str, read: Callable[[Reply], T], timeout_s: float = REPLY_TIMEOUT_S
    ) -> T:
        """Send a command and let `read` take the reply. It raises `ValueError` on nonsense."""
        data = (command + self._command_end).encode("ascii")
        try:
            if self._reply_is_outstanding:
                self._discard_stale_bytes()
            self._reply_is_outstanding = True
            self._port.write(data, timeout_s)
            result = read(Reply(self._port, timeout_s))
        except TimeoutError:
            problem = f"no reply within {timeout_s:.3g} s. Check its power, cable and address."
        except ConnectionError as error:
            problem = f"the connection failed ({error}). Check its power, cable and address."
        except ValueError as error:
            problem = f"unreadable reply ({error}). Check the model and the port's settings."
        else:
            self._reply_is_outstanding = False
            return result
        raise self.failure(command, problem)

    def failure(self, command: str, problem: str) -> InstrumentError:
        return InstrumentError(f"{self.label}, command {command!r}: {problem}")

    def _discard_stale_bytes(self) -> None:
        """After a timeout or Ctrl-C, the old reply must not answer the next query."""
        with suppress(TimeoutError):
            for _ in range(_MOST_STALE_BYTES):
                self._port.read(1, _QUIET_S)
