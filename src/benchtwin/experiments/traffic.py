"""Recording all that passes the seam, and playing it back.

An entry is a reading of the clock (a number) or a call on a port: `[instrument, method, arguments,
answer, error]`, with bytes as Latin-1 text. Timeouts are left out: they do not change the answers.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from benchtwin.bench.seam import PortCall, Seam, intercepted

_ERRORS = {"timeout": TimeoutError, "connection": ConnectionError}


class Recorder:
    """Use `seam` in place of the one given, and `take` the entries from time to time."""

    def __init__(self, seam: Seam) -> None:
        self._clock = seam.clock
        self._entries: list[Any] = []
        self.seam = replace(
            seam,
            clock=self,
            new_port=lambda entry: intercepted(
                seam.new_port(entry), partial(self._call, entry.name)
            ),
        )

    def now(self) -> float:
        self._entries.append(time_s := self._clock.now())
        return time_s

    def sleep_until(self, time_s: float) -> None:
        try:
            self._clock.sleep_until(time_s)
        except KeyboardInterrupt:
            self.mark_end_of_script()
            raise

    def mark_end_of_script(self) -> None:
        """A replay stops here. It cannot follow a script into its handling of a Ctrl-C."""
        self.now()  # So that a last wait lies within the recording.
        self._entries.append(None)

    def take(self) -> list[Any]:
        entries, self._entries = self._entries, []
        return entries

    def _call(self, instrument: str, call: PortCall, method: str, *arguments: Any) -> bytes | None:
        try:
            answer = call(*arguments)
        except OSError as error:
            kind = "timeout" if isinstance(error, TimeoutError) else "connection"
            self._entries.append([instrument, method, _plain(arguments), str(error), kind])
            raise
        except KeyboardInterrupt:
            self.mark_end_of_script()
            raise
        text = None if answer is None else answer.decode("latin-1")
        self._entries.append([instrument, method, _plain(arguments), text, None])
        return answer


class EndOfRecording(BaseException):
    """The replay has gone as far as the recorded script did."""


class Divergence(BaseException):
    """Not an `Exception`, so that no driver retries and no script catches it."""


class Player:
    """Answers from a recording. It asks for the same calls on ports, but not on the clock."""

    def __init__(self, entries: Iterator[Any]) -> None:
        self._entries = entries
        self._next = next(entries, None)
        self._time_s = 0.0
        self._last_commands: deque[str] = deque(maxlen=3)
        self.seam = Seam(self, lambda entry: intercepted(None, partial(self._call, entry.name)))

    def now(self) -> float:
        if isinstance(self._next, float):
            self._time_s, self._next = self._next, next(self._entries, None)
        return self._time_s

    def sleep_until(self, time_s: float) -> None:
        if self._next is None and time_s > self._time_s:
            raise EndOfRecording
        self._time_s = max(self._time_s, time_s)

    def require_end(self) -> None:
        self._skip_clock_readings()
        if self._next is not None:
            raise self._divergence("the end of the script")

    def _call(self, instrument: str, _: PortCall, method: str, *arguments: Any) -> bytes | None:
        self._skip_clock_readings()
        if self._next is None:
            raise EndOfRecording
        *recorded, text, error = self._next
        if recorded != [instrument, method, _plain(arguments)]:
            raise self._divergence(_describe(instrument, method, _plain(arguments)))
        if method == "write":
            self._last_commands.append(_describe(*recorded))
        self._next = next(self._entries, None)
        if error is not None:
            raise _ERRORS[error](text)
        return None if text is None else str(text).encode("latin-1")

    def _skip_clock_readings(self) -> None:
        while isinstance(self._next, float):
            self.now()

    def _divergence(self, replayed: str) -> Divergence:
        assert isinstance(self._next, list)
        lines = [
            f"the replay diverges {self._time_s:.1f} s into the run",
            *(f"  both:      {command}" for command in self._last_commands),
            f"  recorded:  {_describe(*self._next[:3])}",
            f"  replayed:  {replayed}",
        ]
        return Divergence("\n".join(lines))


def _plain(arguments: tuple[Any, ...]) -> list[Any]:
    """The last argument, if there is any, is the timeout."""
    return [a.decode("latin-1") if isinstance(a, bytes) else a for a in arguments[:-1]]


def _describe(instrument: str, method: str, arguments: list[Any]) -> str:
    return " ".join([instrument, method, *(repr(a) for a in arguments if a is not None)])
