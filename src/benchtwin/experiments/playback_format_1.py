"""Plays back a run of format 1, which has no record: one is made from its readings and events.

Only the bytes tell what an instrument answered to a question of the script itself. Such a
question is put to today's driver, on a port that looks each command up in the stored traffic.
"""

import inspect
import math
import re
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

from benchtwin.bench.instrument_entry import InstrumentEntry
from benchtwin.bench.seam import PortCall, intercepted
from benchtwin.errors import InstrumentError
from benchtwin.experiments.playback import Divergence, Playback
from benchtwin.experiments.record import Question, Step, Turn
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.port import Port
from benchtwin.store.reader import StoredRun, read_entries

T = TypeVar("T")

_ORDERS = ("start", "stop", "select", "set_flow")
_SCRIPTS_EVENTS = ("command", "wait", "exposure", "flush", "note", "end")
_SETTING = re.compile(r"(?:^|;):?([A-Z][A-Z\d:]*?) ?(-?[\d.]+(?:e[-+]\d+)?)(?=;|\s*$)")
_BACK_TO_BACK_S = 0.05
_BETWEEN_CHECKS_S = 9.0
"""The run itself put questions to pumps and flow controllers every 10 s."""


class _Span(NamedTuple):
    """A reading, in time and in the traffic."""

    stream: str
    start_s: float
    end_s: float
    entries: range


@dataclass
class _Exchange:
    command: str
    start_s: float
    end_s: float = math.inf
    reply: str = ""


class Format1Playback(Playback):
    """A playback whose steps are rebuilt from a run's readings, events and traffic."""

    def __init__(self, run: StoredRun) -> None:
        self.drivers: Mapping[str, Driver] = {}
        """Those that are made with `new_port`."""
        traffic, commit_ends = [], []
        for entries in read_entries(run.folder, "traffic"):
            traffic += entries
            commit_ends.append(len(traffic) - 1)
        spans = _find_readings(run, traffic, commit_ends)
        self._exchanges: defaultdict[str, deque[_Exchange]] = defaultdict(deque)
        self._replies: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        self._index(traffic, {index for span in spans for index in span.entries})
        self._unread: defaultdict[str, str] = defaultdict(str)
        self._settings: dict[tuple[str, str], str] = {}
        self._is_prepared = False
        self._passed_s = 0.0
        """Exchanges that ended before this time are not the script's next."""
        super().__init__(_steps(run, spans), run)

    def new_port(self, entry: InstrumentEntry) -> Port:
        return intercepted(None, partial(self._on_port, entry.name))

    def ask(self, question: Question, action: Callable[[], T]) -> T:
        name, method, _ = question
        if name not in self.drivers:  # The run's own questions, which were not stored.
            return cast(T, None)
        if method in _ORDERS:
            return super().ask(question, action)
        self._prepare()
        try:
            return action()
        except InstrumentError as error:
            if inspect.signature(getattr(self.drivers[name], method)).return_annotation is None:
                return cast(T, None)
            self._peek()
            raise Divergence(
                f"{self._time_s:.1f} s into the run, the script asks for {name}.{method}, and the"
                f" stored traffic has no answer: {error}"
            ) from None

    def next_turn(self, deadline_s: float, wait: Callable[[], Turn | None]) -> Turn | None:
        if (turn := super().next_turn(deadline_s, wait)) is None:
            self._time_s = self._passed_s = max(self._time_s, deadline_s)
        return turn

    def _take(self, step: Step) -> None:
        self._passed_s = max(self._passed_s, step.time_s)
        super()._take(step)

    def _is_same(self, recorded: Any, asked: Any) -> bool:
        """Compare two orders word by word, since they were stored as lines of text."""
        if isinstance(recorded, dict) and isinstance(asked, dict):
            recorded, asked = (_words(" ".join(map(str, d.values()))) for d in (recorded, asked))
        return super()._is_same(recorded, asked)

    def _prepare(self) -> None:
        for driver in () if self._is_prepared else self.drivers.values():
            for step in (driver.link.open, driver.identify, driver.prepare):
                with suppress(InstrumentError):
                    step()
        self._is_prepared = True

    def _index(self, traffic: list[Any], of_probes: set[int]) -> None:
        time_s, untimed, every = 0.0, list[_Exchange](), list[tuple[str, _Exchange]]()
        latest: dict[str, _Exchange] = {}
        for index, entry in enumerate(traffic):
            if isinstance(entry, float):
                time_s = entry
                while untimed:
                    untimed.pop().end_s = time_s
            elif entry and entry[1] == "write":
                exchange = latest[entry[0]] = _Exchange(_last_command(entry[2][0]), time_s)
                untimed.append(exchange)
                every.append((entry[0], exchange))
                if index not in of_probes:
                    self._exchanges[entry[0]].append(exchange)
            elif entry and entry[1] == "read" and entry[4] is None and entry[0] in latest:
                latest[entry[0]].reply += entry[3]
        for port, exchange in every:
            self._replies[port, exchange.command].add(exchange.reply)

    def _on_port(self, port: str, _: PortCall, method: str, *arguments: Any) -> bytes | None:
        if method == "write":
            line = arguments[0].decode("latin-1")
            for header, value in _SETTING.findall(line):
                self._settings[port, f"{header}?"] = f"{value}\n"
            self._unread[port] = self._reply_to(port, _last_command(line))
        if not method.startswith("read"):
            return None
        unread, count = self._unread[port], arguments[0]
        if count is None:
            count = unread.find("\n" if "\n" in unread else "\r") + 1 or len(unread)
        if not 0 < count <= len(unread):
            raise TimeoutError
        self._unread[port] = unread[count:]
        return unread[:count].encode("latin-1")

    def _reply_to(self, port: str, command: str) -> str:
        """The reply that it always got, or that it got at this point, or a setting read back."""
        replies = self._replies[port, command]
        if len(replies) == 1 or not self._is_prepared:
            return min(replies, default="")
        exchanges, step = self._exchanges[port], self._upcoming()
        while exchanges and exchanges[0].end_s <= self._passed_s:
            exchanges.popleft()
        for count, exchange in enumerate(exchanges, start=1):
            if exchange.start_s > max(self._time_s, step.time_s if step else 0.0):
                break
            if exchange.command == command:
                for _ in range(count):
                    exchanges.popleft()
                return exchange.reply
        return self._settings.get((port, command), "")


def _last_command(line: str) -> str:
    """Take a line's last command, since a driver may now put other settings in front of it."""
    return line.rpartition(";:")[2].strip(":;\r\n")


def _find_readings(run: StoredRun, traffic: list[Any], commit_ends: list[int]) -> list[_Span]:
    """Find where each reading began and ended in the traffic.

    Its time is the mean of two readings of the clock, and a commit followed them.
    """
    places = [index for index, entry in enumerate(traffic) if isinstance(entry, float)]
    times = [traffic[index] for index in places]
    ends = [index for index in commit_ends if isinstance(traffic[index], float)]
    end_times = [traffic[index] for index in ends]
    stamps = [(t, name) for name, table in run.readings.items() for t in table["time_s"].tolist()]
    spans = []
    for time_s, name in sorted(stamps, key=lambda stamp: stamp[0]):
        span, first_end = _Span(name, time_s, time_s, range(0)), bisect_left(end_times, time_s)
        for end in ends[first_end : first_end + 20]:  # Faults are committed in between.
            start = bisect_left(times, 2 * time_s - traffic[end] + 1e-9) - 1
            if start >= 0 and (times[start] + traffic[end]) / 2 == time_s:
                span = _Span(name, times[start], traffic[end], range(places[start], end))
                break
        spans.append(span)
    return spans


def _steps(run: StoredRun, spans: list[_Span]) -> Iterator[Any]:
    events = [
        event
        for event in run.events.itertuples(index=False, name=None)
        if event[1] in _SCRIPTS_EVENTS or event[2].startswith("gave up after")
    ]
    waits_s = deque([*(event[0] for event in events if event[1] == "wait"), math.inf])
    readings, wait, last_read_s = deque(spans), "", -math.inf
    due_s = free_s = 0.0
    for time_s, kind, text, details in [*events, (math.inf, "end", "", {})]:
        while wait and readings and readings[0].end_s <= time_s:
            span = readings.popleft()
            # One that followed another at once may have been due for as long.
            due_s = due_s if span.start_s - free_s < _BACK_TO_BACK_S else span.start_s
            free_s = last_read_s = span.end_s
            yield ["turn", span.start_s, span.stream, due_s]
            yield ["reading", span.end_s, span.start_s, None]
        next_read_s = readings[0].start_s if readings else math.inf
        if next_read_s < time_s or (kind == "command" and time_s <= last_read_s):
            continue  # It came from a probe.
        if wait and next_read_s >= waits_s[0]:
            if waits_s[0] == math.inf and run.info["status"] != "finished":
                return  # What follows may be the script's handling of its failure.
            yield from _end_of_wait(wait, text, time_s)
            wait = ""
        if kind == "command":
            method, _, arguments = text.partition(": ")[2].partition(" ")
            yield ["answer", time_s, [details["instrument"], method, {"as": arguments}], None]
        elif kind == "wait":
            wait, due_s, free_s = text, time_s, waits_s.popleft()
        elif kind == "end":
            return
        yield time_s


def _end_of_wait(wait: str, next_text: str, next_s: float) -> Iterator[list[Any]]:
    """Make the steps that end a wait. It ended by the next event at the latest."""
    is_met = wait.startswith("waiting until") and not next_text.startswith("gave up after")
    if not is_met:
        yield ["timeout", 0.0, None, next_s]
    yield ["met", next_s - _BETWEEN_CHECKS_S, None, is_met]


def _words(text: str) -> list[str | float]:
    words: list[str | float] = []
    for word in text.split():
        words.append(value := word.rpartition("=")[2])
        with suppress(ValueError):
            words[-1] = float(value)
    return words
