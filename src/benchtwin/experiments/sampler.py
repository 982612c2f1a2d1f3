"""Takes each probe's readings on an absolute schedule, while the script waits."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from benchtwin.errors import InstrumentError
from benchtwin.experiments.journal import Journal
from benchtwin.experiments.probes import Probe
from benchtwin.experiments.stream import Stream
from benchtwin.instruments.clock import Clock

_MOST_GAPS_IN_A_ROW = 5
_IDLE_POLL_S = 1.0


@dataclass
class Schedule:
    probe: Probe
    stream: Stream
    every_s: float
    origin_s: float | None = None
    """Set by the first wait, so that the script's own set-up does not make a reading late."""
    slot: int = 0
    gaps_in_a_row: int = 0
    has_overrun: bool = False

    @property
    def due_s(self) -> float:
        return (self.origin_s or 0.0) + self.slot * self.every_s


class Sampler:
    def __init__(self, clock: Clock, journal: Journal) -> None:
        self.schedules: list[Schedule] = []
        self._clock = clock
        self._journal = journal

    def run_until(self, is_done: Callable[[], object], deadline_s: float) -> bool:
        """Sample until `is_done()`, which is asked after every reading, or until the deadline."""
        for schedule in self.schedules:
            if schedule.origin_s is None:
                schedule.origin_s = self._clock.now()
        while not is_done():
            first = min(self.schedules, key=lambda schedule: schedule.due_s, default=None)
            due_s = self._clock.now() + _IDLE_POLL_S if first is None else first.due_s
            self._clock.sleep_until(min(due_s, deadline_s))
            if due_s >= deadline_s:
                return bool(is_done())
            if first is not None:
                self._take_reading(first)
        return True

    def _take_reading(self, schedule: Schedule) -> None:
        start_s = self._clock.now()
        failure = None
        try:
            values = schedule.probe.read()
        except InstrumentError as error:
            values, failure = {}, error
        end_s = self._clock.now()
        traces = {} if failure else getattr(schedule.probe, "traces", {})
        self._journal.reading(schedule.stream, (start_s + end_s) / 2, values, traces)
        schedule.gaps_in_a_row = schedule.gaps_in_a_row + 1 if failure else 0
        if failure:
            self._journal.event("gap", f"no reading of {schedule.stream.name}: {failure}")
            if schedule.gaps_in_a_row >= _MOST_GAPS_IN_A_ROW:
                raise InstrumentError(f"{_MOST_GAPS_IN_A_ROW} readings in a row failed. {failure}")
        # Slots that have passed are skipped, so that the rest stay on the grid.
        slots = max(math.ceil((end_s - schedule.due_s) / schedule.every_s), 1)
        schedule.slot += slots
        if slots > 1 and not failure and not schedule.has_overrun:
            schedule.has_overrun = True
            self._journal.event(
                "warning",
                f"{schedule.stream.name} fell behind its interval of {schedule.every_s:g} s and"
                f" skips readings; the last took {end_s - start_s:.2g} s",
            )
