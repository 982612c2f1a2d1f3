"""Takes each probe's readings on an absolute schedule, while the script waits."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

from benchtwin.bench.probes import Probe
from benchtwin.errors import InputError, InstrumentError, unknown
from benchtwin.experiments.journal import Journal
from benchtwin.experiments.stream import Stream
from benchtwin.instruments.clock import Clock

_MOST_FAILURES_IN_A_ROW = 10


class Source(Protocol):
    """Receives readings without asking for them, and hands them to the journal when polled."""

    def open(self, journal: Journal) -> None: ...

    def poll(self) -> None: ...

    def close(self) -> None: ...


@dataclass
class _Schedule:
    action: Callable[[], None]
    every_s: float
    stream_name: str | None
    origin_s: float | None = None
    """Set by the first wait, so that the script's own set-up does not make a reading late."""
    slot: int = 0

    @property
    def due_s(self) -> float:
        return (self.origin_s or 0.0) + self.slot * self.every_s


class Sampler:
    def __init__(self, clock: Clock, journal: Journal) -> None:
        self._clock = clock
        self._journal = journal
        self._schedules: list[_Schedule] = []
        self._failures_in_a_row: Counter[object] = Counter()
        self._overrun: set[str | None] = {None}
        self._sources = ExitStack()

    def add_probe(self, probe: Probe, stream: Stream, every_s: float) -> None:
        self._schedules.append(_Schedule(lambda: self._read(probe, stream), every_s, stream.name))

    def add_source(self, source: Source, every_s: float) -> None:
        source.open(self._journal)
        self._sources.callback(source.close)
        self._schedules.append(_Schedule(source.poll, every_s, None))

    def add_check(self, check: Callable[[], None], every_s: float) -> None:
        """Its failures are recorded as faults, and end the run only if they persist."""

        def attempt() -> None:
            try:
                check()
            except InstrumentError as error:
                self._journal.event("fault", str(error))
                self._count_failure(check, error)
            else:
                self._failures_in_a_row[check] = 0

        self._schedules.append(_Schedule(attempt, every_s, None, slot=1))

    def close(self) -> None:
        self._sources.close()

    def run_until(self, is_done: Callable[[], object], deadline_s: float) -> bool:
        """Sample until `is_done()`, which is asked after every reading, or until the deadline."""
        for schedule in self._schedules:
            if schedule.origin_s is None:
                schedule.origin_s = self._clock.now()
        while not is_done():
            first = min(self._schedules, key=lambda schedule: schedule.due_s)
            self._clock.sleep_until(min(first.due_s, deadline_s))
            if first.due_s >= deadline_s:
                return bool(is_done())
            first.action()
            self._advance(first)
        return True

    def _read(self, probe: Probe, stream: Stream) -> None:
        start_s = self._clock.now()
        try:
            values = probe.read()
        except InstrumentError as error:
            self._journal.reading(stream, (start_s + self._clock.now()) / 2, {})
            self._journal.event("gap", f"no reading of {stream.name}: {error}")
            self._count_failure(stream, error)
        else:
            self._failures_in_a_row[stream] = 0
            _require_its_channels(stream, values)
            traces = getattr(probe, "traces", None)
            self._journal.reading(stream, (start_s + self._clock.now()) / 2, values, traces)

    def _count_failure(self, task: object, error: InstrumentError) -> None:
        self._failures_in_a_row[task] += 1
        if self._failures_in_a_row[task] >= _MOST_FAILURES_IN_A_ROW:
            raise InstrumentError(f"{_MOST_FAILURES_IN_A_ROW} failures in a row. {error}") from None

    def _advance(self, schedule: _Schedule) -> None:
        """Slots that have passed are skipped, so that the rest stay on the grid."""
        late_s = self._clock.now() - schedule.due_s
        slots = max(math.ceil(late_s / schedule.every_s), 1)
        schedule.slot += slots
        if slots > 1 and schedule.stream_name not in self._overrun:
            self._overrun.add(schedule.stream_name)
            self._journal.event(
                "warning",
                f"{schedule.stream_name} skips readings: one ended {late_s:.3g} s after it was due,"
                f" and the interval is {schedule.every_s:g} s",
            )


def _require_its_channels(stream: Stream, values: object) -> None:
    """A misspelt channel would be stored as a gap, all night long."""
    if not isinstance(values, Mapping):
        raise InputError(f"the probe {stream.name} must read a dict by channel, not {values!r}.")
    if stream.channels.keys() - values.keys():
        for name in values.keys() - stream.channels.keys():
            raise InputError(
                f"the probe {stream.name}: {unknown('channel', name, stream.channels)}"
            )
