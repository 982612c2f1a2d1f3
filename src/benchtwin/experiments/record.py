"""A run's record: all that its script learns from outside, in the order in which it did.

Times, instruments' answers and the sampler's turns reach a script only through a `Record`. Given
the same record, a script and its probes therefore do the same again, with no driver involved.
A stored entry is a reading of the clock (a number) or a `Step` (a list).
"""

import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from pydantic_core import to_json

from benchtwin.errors import InstrumentError
from benchtwin.experiments.recorded_values import encode, encode_error, encode_values
from benchtwin.instruments.clock import Clock

T = TypeVar("T")

Question = tuple[str, str, Mapping[str, Any]]
"""Who is asked, the method, and its arguments by name."""

Kind = Literal["answer", "error", "turn", "reading", "timeout", "met", "pause", "end", "resume"]


class Step(NamedTuple):
    """One entry of a record. Its `subject` and `outcome` are, for each kind:

    answer, error: the question (None for an error between turns), and what came of it
    turn: the stream to be read (None for a check), and when that was due
    reading: when it began, and the entries that its probe made
    timeout: nothing, and the deadline that came before any turn
    met: nothing, and whether the wait's condition held at its end
    pause: nothing. The script was held at this safe point
    end: nothing. The script ended here, or was interrupted
    resume: nothing, and the time at which the record had broken off
    """

    kind: Kind
    time_s: float
    """When it was over."""
    subject: Any = None
    outcome: Any = None


class Turn(NamedTuple):
    """What is due next in a wait: a stream's reading, or a check."""

    stream: str | None
    """The one to read now. None if it was a check's turn, which is over."""
    due_s: float


class Reading(NamedTuple):
    """A probe's values, or its error, and when it began and ended."""

    start_s: float
    end_s: float
    outcome: Mapping[str, float] | InstrumentError


class Record(Clock, Protocol):
    """A `Recorder` carries each action out and notes the outcome. A `Playback` looks it up."""

    def ask(self, question: Question, action: Callable[[], T]) -> T:
        """Get an answer, or an error, from outside. What `action` does is not recorded."""

    def next_turn(self, deadline_s: float, wait: Callable[[], Turn | None]) -> Turn | None:
        """Wait for whatever is due next. None means that the deadline came first."""

    def read(self, stream: str, probe: Callable[[], Mapping[str, float]]) -> Reading:
        """Take a reading. The probe runs in a playback too, so that it keeps its state."""

    def is_met(self, holds: bool, *, is_last: bool = False) -> bool:
        """Whether the wait's condition counts as met here, given whether it `holds` now."""

    def is_paused(self, check: Callable[[], bool]) -> bool:
        """Whether the script is held at this safe point. Only a pause leaves an entry."""


class _Nesting(threading.local):
    entries: list[Any] | None = None
    """Where this thread's entries go while it is inside a step."""


class Recorder:
    """Makes the record of a live run. `take` the entries from time to time, to store them."""

    def __init__(self, clock: Clock, *, is_twin: bool = False) -> None:
        self._clock = clock
        # A twin's time must be advanced by one of a script's threads at a time.
        self._mutex = threading.RLock() if is_twin else nullcontext()
        self._entries: deque[bytes] = deque()
        """As JSON. Lists that waited for a commit would keep the garbage collector busy."""
        self._nesting = _Nesting()
        self._callers_error = sys.exception()

    def now(self) -> float:
        self._add(time_s := self._clock.now())
        return time_s

    def sleep_until(self, time_s: float) -> None:
        with self._mutex:
            self._nested([], self._clock.sleep_until, time_s)

    def ask(self, question: Question, action: Callable[[], T]) -> T:
        subject = encode_question(question)
        answer = self._attempt(subject, action)
        self._add(("answer", self._clock.now(), subject, encode(answer)))
        return answer

    def next_turn(self, deadline_s: float, wait: Callable[[], Turn | None]) -> Turn | None:
        turn, time_s = self._attempt(None, wait), self._clock.now()
        self._add(("turn", time_s, *turn) if turn else ("timeout", time_s, None, deadline_s))
        return turn

    def read(self, stream: str, probe: Callable[[], Mapping[str, float]]) -> Reading:
        start_s = self._clock.now()
        entries: list[Any] = []
        try:
            outcome = self._nested(entries, outcome_of, probe)
        except Exception:
            self._add(("reading", self._clock.now(), start_s, entries))
            raise
        self._add(("reading", end_s := self._clock.now(), start_s, entries))
        return Reading(start_s, end_s, outcome)

    def is_met(self, holds: bool, *, is_last: bool = False) -> bool:
        if holds or is_last:
            self._add(("met", self._clock.now(), None, holds))
        return holds

    def is_paused(self, check: Callable[[], bool]) -> bool:
        if is_paused := self._nested([], check):
            self._add(("pause", self._clock.now()))
        return is_paused

    def mark_end(self) -> None:
        """Note where a playback must stop. It cannot follow a script's handling of a Ctrl-C."""
        self._entries.append(to_json(("end", self._clock.now())))

    def mark_resumption(self, since_s: float) -> float:
        """Note that the run goes on now, and return the time."""
        self._entries.append(to_json(("resume", time_s := self._clock.now(), None, since_s)))
        return time_s

    def take(self) -> bytes:
        """The entries since the last time, as a JSON list."""
        return b"[%b]" % b",".join([self._entries.popleft() for _ in range(len(self._entries))])

    def _add(self, entry: object) -> None:
        if (nested := self._nesting.entries) is not None:
            nested.append(entry)
            return
        if isinstance(error := sys.exception(), KeyboardInterrupt) and error != self._callers_error:
            self.mark_end()
        self._entries.append(to_json(entry))

    def _attempt(self, subject: object, action: Callable[[], T]) -> T:
        try:
            with self._mutex:
                return self._nested([], action)
        except Exception as error:
            self._add(("error", self._clock.now(), subject, encode_error(error)))
            raise

    def _nested(self, entries: list[Any], action: Callable[..., T], *arguments: object) -> T:
        outer = self._nesting.entries
        try:
            self._nesting.entries = entries
            return action(*arguments)
        except KeyboardInterrupt:
            self.mark_end()
            raise
        finally:
            self._nesting.entries = outer


def encode_question(question: Question) -> list[Any]:
    who, method, arguments = question
    return [who, method, encode_values(arguments)]


def outcome_of(probe: Callable[[], Mapping[str, float]]) -> Mapping[str, float] | InstrumentError:
    try:
        return probe()
    except InstrumentError as error:
        return error
