"""Takes a script through a stored record, sending nothing."""

import math
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar, cast

from benchtwin.experiments.record import (
    Question,
    Reading,
    Step,
    Turn,
    encode_question,
    outcome_of,
)
from benchtwin.experiments.recorded_values import decode, decode_error
from benchtwin.store.reader import StoredRun, read_entries

T = TypeVar("T")

_SLACK_S = 0.5
"""By how much a deadline may differ from the recorded one."""
_WORDS = {
    "timeout": "the end of a wait",
    "met": "the end of a wait",
    "turn": "a longer wait",
    "pause": "a pause",
}


class EndOfRecord(BaseException):
    """The playback has gone as far as the recorded script did."""


class Divergence(BaseException):
    """The script strays from the record. Not an `Exception`, so that no script catches it."""


def played_entries(folder: Path) -> Generator[Any, None, None]:
    """A run's record, without what its script did between being interrupted and resumed."""
    end = None
    for entry in chain.from_iterable(read_entries(folder.absolute(), "record")):
        kind = entry[0] if isinstance(entry, list) else None
        if kind == "end":
            end = end or entry
        elif kind == "resume" or end is None:
            end = None
            yield entry
    if end:
        yield end


class _Cursor:
    def __init__(self, entries: Iterable[Any]) -> None:
        self._entries = iter(entries)
        self.next: Any = None
        self.advance()

    def advance(self) -> None:
        entry = next(self._entries, None)
        self.next = Step(*entry) if isinstance(entry, list) else entry


class Playback:
    """A `Record` that answers from a stored one.

    The script must ask the same of its instruments. Waits end where they ended then, and a probe
    that asks something else gets its stored readings; `departures` lists both.
    """

    def __init__(self, entries: Iterable[Any], run: StoredRun) -> None:
        self.departures: dict[str, str] = {}
        """The first of each kind, by "wait" or "probe NAME"."""
        self.on_resume: Callable[[float, float], None] = lambda since_s, time_s: None
        """Called wherever the recorded run was resumed."""
        self._run = run
        self._cursor = _Cursor(entries)
        self._time_s = 0.0
        self._readings_taken: Counter[str] = Counter()
        self._last_questions: deque[str] = deque(maxlen=3)

    @property
    def time_s(self) -> float:
        return self._time_s

    @property
    def is_over(self) -> bool:
        self._pass_resumptions()
        return (entry := self._cursor.next) is None or _is_step(entry, "end")

    def now(self) -> float:
        """Give the next recorded time. A script may read the clock more or less often now."""
        self._pass_resumptions()
        if isinstance(time_s := self._cursor.next, float):
            self._time_s = max(self._time_s, time_s)
            self._cursor.advance()
        return self._time_s

    def sleep_until(self, time_s: float) -> None:
        self._pass_resumptions()
        step = self._cursor.next or Step("end", self._time_s)
        if isinstance(step, Step) and step.kind == "end" and time_s > step.time_s + _SLACK_S:
            raise EndOfRecord
        self._time_s = max(self._time_s, time_s)

    def ask(self, question: Question, action: Callable[[], T]) -> T:
        step, asked = self._peek(), encode_question(question)
        if step.kind not in ("answer", "error") or not self._is_same(step.subject, asked):
            raise self._divergence(step, _describe(asked))
        self._take(step)
        self._last_questions.append(_describe(asked))
        return cast(T, decode(step.outcome))

    def next_turn(self, deadline_s: float, wait: Callable[[], Turn | None]) -> Turn | None:
        while (step := self._peek()).kind == "timeout" and step.outcome < deadline_s - _SLACK_S:
            self._take(step)  # Two recorded waits have become one.
            self.is_met(False)
        if step.kind in ("turn", "timeout"):
            if step.outcome > deadline_s + _SLACK_S:  # One has become two.
                self.sleep_until(deadline_s)
                return None
        elif step.kind != "error" or step.subject is not None:
            raise self._divergence(step, "a longer wait")
        self._take(step)
        return Turn(step.subject, step.outcome) if step.kind == "turn" else None

    def read(self, stream: str, probe: Callable[[], Mapping[str, float]]) -> Reading:
        step, outer, outcome = self._peek(), self._cursor, None
        self._readings_taken[stream] += 1
        try:
            if step.outcome is not None and f"probe {stream}" not in self.departures:
                self._cursor = _Cursor([*step.outcome, ["end", step.time_s]])
                outcome = self._read_again(stream, probe)
        finally:
            self._cursor = outer
            self._take(step)
        if outcome is None:
            table, count = self._run.readings[stream], self._readings_taken[stream]
            if count > len(table):
                raise EndOfRecord
            outcome = dict(zip(table.columns[1:], table.values[count - 1, 1:], strict=True))
        return Reading(step.subject, step.time_s, outcome)

    def is_met(self, holds: bool, *, is_last: bool = False) -> bool:
        step = self._peek()
        was_met = step.kind == "met" and bool(step.outcome)
        if step.kind == "met":
            self._take(step)
        if holds != was_met:
            change = "goes on beyond" if was_met else "ends already at"
            text = f"a wait that now {change} {self._time_s:.0f} s was ended as recorded"
            self.departures.setdefault("wait", text)
        return was_met

    def is_paused(self, check: Callable[[], bool]) -> bool:
        self._pass_resumptions()
        if is_paused := _is_step(self._cursor.next, "pause"):
            self._take(self._cursor.next)
        return is_paused

    def require_end(self, replayed: str = "the end of the script") -> None:
        while (step := self._upcoming()) and step.kind != "end":
            if step.kind not in ("timeout", "met", "turn") or step.subject is not None:
                raise self._divergence(step, replayed)
            self._take(step)

    def _read_again(self, stream: str, probe: Callable[[], Mapping[str, float]]) -> Any:
        try:
            outcome = outcome_of(probe)
            self.require_end("the end of the reading")
        except (Divergence, EndOfRecord):
            self.departures[f"probe {stream}"] = (
                f"the probe {stream} now asks its instruments something else, so from"
                f" {self._time_s:.0f} s on its stored readings were used"
            )
            return None
        return outcome

    def _is_same(self, recorded: Any, asked: Any) -> bool:
        """Compare two questions. Numbers may differ by rounding, as they do between computers."""
        if recorded == asked:
            return True
        if isinstance(recorded, dict) and isinstance(asked, dict):
            return self._is_same(
                sorted(map(list, recorded.items())), sorted(map(list, asked.items()))
            )
        if isinstance(recorded, list) and isinstance(asked, list):
            return len(recorded) == len(asked) and all(map(self._is_same, recorded, asked))
        are_numbers = isinstance(recorded, int | float) and isinstance(asked, int | float)
        return are_numbers and math.isclose(recorded, asked, rel_tol=1e-5)

    def _upcoming(self) -> Step | None:
        while isinstance(entry := self._cursor.next, float) or _is_step(entry, "resume"):
            self.now()
        return cast(Step | None, self._cursor.next)

    def _pass_resumptions(self) -> None:
        while _is_step(step := self._cursor.next, "resume"):
            self._take(step)
            self._readings_taken.update(list(self._readings_taken))  # Each stream got a gap.
            self.on_resume(step.outcome, step.time_s)

    def _peek(self) -> Step:
        """Give the next step without taking it, or raise `EndOfRecord`."""
        if (step := self._upcoming()) is None or step.kind == "end":
            raise EndOfRecord
        return step

    def _take(self, step: Step) -> None:
        self._time_s = max(self._time_s, step.time_s)
        self._cursor.advance()
        if step.kind == "error":
            raise decode_error(step.outcome)

    def _divergence(self, step: Step, replayed: str) -> Divergence:
        is_question = isinstance(step.subject, list)
        recorded = _describe(step.subject) if is_question else _WORDS.get(step.kind, "an error")
        lines = [
            f"the replay diverges {self._time_s:.1f} s into the run",
            *(f"  both:      {question}" for question in self._last_questions),
            f"  recorded:  {recorded}",
            f"  replayed:  {replayed}",
        ]
        return Divergence("\n".join(lines))


def _is_step(entry: object, kind: str) -> bool:
    return isinstance(entry, Step) and entry.kind == kind


def _describe(question: list[Any]) -> str:
    who, method, arguments = question
    listed = ", ".join(f"{name}={decode(value)!r}" for name, value in arguments.items())
    return f"{who}.{method}({listed})"
