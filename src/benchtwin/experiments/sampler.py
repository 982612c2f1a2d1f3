"""Takes each probe's readings on an absolute schedule, while the script waits."""

import math
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Protocol, TypeVar

from benchtwin.bench.probes import Probe
from benchtwin.bench.rack import InstrumentRack
from benchtwin.errors import InputError, InstrumentError, unknown
from benchtwin.experiments.journal import Journal
from benchtwin.experiments.record import Record, Turn
from benchtwin.experiments.stream import Stream
from benchtwin.instruments.link import UnreachableError
from benchtwin.store.results import minutes_and_seconds

T = TypeVar("T")

LOOK_UP_S = 0.1
"""How often, in real time, a sleeping run looks for a person's requests."""

_SUPERVISION_INTERVAL_S = 10.0
_FEWEST_FAILURES = 3
_REST_AFTER_FAILURE_S = 1.0
_ORDER_RETRY_INTERVAL_S = 5.0
_FULL_RECOVERY_S = 30.0
"""How long a driver's attempts on a silent instrument may take, unless it is hurried."""
_DUE_S = attrgetter("due_s")


class Source(Protocol):
    """Receives readings without asking for them, and hands them to the journal when polled."""

    def open(self, journal: Journal) -> None: ...

    def poll(self) -> None: ...

    def close(self) -> None: ...


@dataclass
class _Schedule:
    every_s: float
    stream: str | None = None
    check: Callable[[], None] = lambda: None
    """What is done if there is no stream to read."""
    origin_s: float | None = None
    """Set by the first wait, so that the script's own set-up does not make a reading late."""
    slot: int = 0
    due_s: float = math.inf

    def advance(self, time_s: float) -> int:
        """Go to the first slot from `time_s` on, and return the number of slots that passed."""
        slots = max(math.ceil((time_s - self.due_s) / self.every_s), 1)
        self.slot += slots
        self.due_s = (self.origin_s or 0.0) + self.slot * self.every_s
        return slots


@dataclass
class _Outage:
    since_s: float
    failures: int = 0


class Sampler:
    """Runs the schedules of probes and checks, one at a time, whenever the script waits."""

    def __init__(self, rack: InstrumentRack, record: Record, journal: Journal) -> None:
        self.attend: Callable[[], bool] = lambda: False
        """Heeds a person's requests while a live run sleeps, and says whether there were any."""
        self._rack = rack
        self._record = record
        self._journal = journal
        self._patience_s = rack.bench_file.limits.max_silence_s
        self._schedules: list[_Schedule] = []
        self._probes: dict[str, tuple[Probe, Stream, _Schedule]] = {}
        self._outages: dict[object, _Outage] = {}
        self._reason_to_end = ""
        self._overrun: set[str] = set()
        self._is_waiting = False
        self._thread = threading.current_thread()
        self._callers_error = sys.exception()
        self._sources = ExitStack()
        self.add_check(partial(rack.hurried, True, self._supervise), _SUPERVISION_INTERVAL_S)

    def add_probe(self, probe: Probe, stream: Stream, every_s: float) -> None:
        question = ("run", "sample", {"name": stream.name, "every": every_s})
        self._record.ask(question, lambda: None)
        self._schedules.append(schedule := _Schedule(every_s, stream.name))
        self._probes[stream.name] = probe, stream, schedule

    def add_source(self, source: Source, every_s: float) -> None:
        source.open(self._journal)
        self._sources.callback(source.close)
        self._schedules.append(_Schedule(every_s, check=source.poll))

    def add_check(self, check: Callable[[], None], every_s: float) -> None:
        """Call `check` at this interval in a live run. A playback leaves it out."""
        self._schedules.append(_Schedule(every_s, check=check, slot=1))

    def carry_on(self, since_s: float, time_s: float) -> None:
        """Go on after the run was away. That time counts towards no wait or limit."""
        self._rack.script_clock.away_s += time_s - since_s
        self._outages.clear()
        self._reason_to_end = ""
        for schedule in self._schedules:
            if schedule.due_s < time_s:
                schedule.advance(time_s)
        self._journal.mark_absence(since_s, time_s)

    def close(self) -> None:
        self._sources.close()

    def run_until(
        self,
        is_done: Callable[[], object] | None,
        deadline_s: float,
        between_turns: Callable[[], None] = lambda: None,
        *,
        is_silent: bool = False,
    ) -> bool:
        """Sample until `is_done()`, which is asked after every reading, or until the deadline.

        `is_silent` promises that `is_done` passes no reading on.
        """
        until_s = deadline_s - self._rack.script_clock.away_s
        now_s = self._record.now()
        for schedule in self._schedules:
            if schedule.origin_s is None:
                schedule.origin_s, schedule.due_s = now_s, now_s + schedule.slot * schedule.every_s
        # Until such a wait is over, the script can report nothing that a kill might lose.
        gathers = (is_done is None or is_silent) and not self._rack.seam.is_real_time
        was_waiting, self._is_waiting = self._is_waiting, True
        try:
            with self._journal.writer.gathering() if gathers else nullcontext():
                return self._take_turns(is_done or bool, until_s, between_turns)
        finally:
            self._is_waiting = was_waiting

    def insist(self, order: Callable[[], T]) -> T:
        """Repeat a script's order to an instrument that is away, and go on sampling meanwhile."""
        is_tidying_up = sys.exception() is not self._callers_error
        if self._is_waiting or is_tidying_up or threading.current_thread() is not self._thread:
            return order()
        end_s = None
        while True:
            try:
                return order()
            except UnreachableError as error:
                now_s = self._record.now()
                if end_s is None:
                    end_s, patience = (
                        now_s + self._patience_s,
                        minutes_and_seconds(self._patience_s),
                    )
                    self._journal.event("fault", f"{error} The run waits for up to {patience}.")
                elif now_s >= end_s:
                    raise UnreachableError(self._out_of_patience(error)) from None
            self.run_until(None, min(now_s + _ORDER_RETRY_INTERVAL_S, end_s))

    def _take_turns(
        self, is_done: Callable[[], object], until_s: float, between_turns: Callable[[], None]
    ) -> bool:
        """Do what is due until the wait ends. `until_s` leaves out time that the run was away."""
        record = self._record
        between_turns()
        while not record.is_met(bool(is_done())):
            deadline_s = until_s + self._rack.script_clock.away_s
            turn = record.next_turn(deadline_s, partial(self._await_turn, deadline_s))
            if turn is None:
                return record.is_met(bool(is_done()), is_last=True)
            if turn.stream is not None:
                self._read(turn.stream, deadline_s)
            between_turns()
        return True

    def _await_turn(self, deadline_s: float) -> Turn | None:
        if self._reason_to_end:
            reason, self._reason_to_end = self._reason_to_end, ""
            raise InstrumentError(reason)
        clock = self._rack.seam.clock
        first = min(self._schedules, key=_DUE_S)
        if not self._sleep_until(wake_s := min(due_s := first.due_s, deadline_s)):
            return Turn(None, min(clock.now(), wake_s))
        if due_s >= deadline_s:
            return None
        if first.stream is None:
            first.check()
            first.advance(clock.now())
        return Turn(first.stream, due_s)

    def _sleep_until(self, time_s: float) -> bool:
        """Sleep, and say whether the time was reached before any request of a person came."""
        clock, nap_s = self._rack.bench.clock, LOOK_UP_S * self._rack.seam.speed
        while not self.attend():
            clock.sleep_until(wake_s := min(time_s, self._rack.seam.clock.now() + nap_s))
            if wake_s == time_s:
                return True
        return False

    def _read(self, name: str, deadline_s: float) -> None:
        probe, stream, schedule = self._probes[name]
        has_neighbours = len(self._probes) > 1
        is_urgent = has_neighbours or deadline_s - schedule.due_s < _FULL_RECOVERY_S
        start_s, end_s, outcome = self._rack.hurried(
            is_urgent or stream in self._outages, self._record.read, name, probe.read
        )
        time_s, late_s = (start_s + end_s) / 2, end_s - schedule.due_s
        if isinstance(outcome, InstrumentError):
            # The rest leaves the other streams most of the time.
            schedule.advance(
                end_s + has_neighbours * min(end_s - start_s, 1) * _REST_AFTER_FAILURE_S
            )
            self._journal.reading(stream, time_s, {})
            self._journal.event("gap", f"no reading of {name}: {outcome}")
            self._note_failure(stream, outcome, start_s, end_s)
            return
        self._outages.pop(stream, None)
        slots = schedule.advance(end_s)
        _require_its_channels(stream, outcome)
        self._journal.reading(stream, time_s, outcome, getattr(probe, "traces", None))
        if slots > 1 and name not in self._overrun:
            self._overrun.add(name)
            self._journal.event(
                "warning",
                f"{name} skips readings: one ended {late_s:.3g} s after it was due, and the"
                f" interval is {schedule.every_s:g} s",
            )

    def _supervise(self) -> None:
        """Ask each instrument whether it still does as it was told."""
        now = self._rack.seam.clock.now
        for driver in self._rack.movers_first.values():
            start_s = now()
            try:
                driver.supervise()
            except InstrumentError as error:
                if driver not in self._outages:
                    self._journal.event("fault", str(error))
                self._note_failure(driver, error, start_s, now())
            else:
                self._outages.pop(driver, None)

    def _note_failure(
        self, task: object, error: InstrumentError, start_s: float, end_s: float
    ) -> None:
        outage = self._outages.setdefault(task, _Outage(start_s))
        outage.failures += 1
        if outage.failures >= _FEWEST_FAILURES and end_s - outage.since_s >= self._patience_s:
            self._reason_to_end = self._out_of_patience(error)

    def _out_of_patience(self, error: InstrumentError) -> str:
        return f"{error} It has failed for longer than limits.max_silence_s = {self._patience_s:g}."


def _require_its_channels(stream: Stream, values: object) -> None:
    """Refuse a reading with a misspelt channel, which would be stored as a gap all night."""
    if not isinstance(values, (dict, Mapping)):
        raise InputError(f"the probe {stream.name} must read a dict by channel, not {values!r}.")
    if not stream.channels.keys() <= values.keys():
        for name in values.keys() - stream.channels.keys():
            raise InputError(
                f"the probe {stream.name}: {unknown('channel', name, stream.channels)}"
            )
