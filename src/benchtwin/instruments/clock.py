"""Time, as drivers and the run loop see it."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the clock started."""

    def sleep_until(self, time_s: float) -> None:
        """Return once `now()` has reached `time_s`."""


class WallClock:
    """Real time, or `speed` times real time to keep step with a served twin."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._origin_s = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._origin_s) * self._speed

    def sleep_until(self, time_s: float) -> None:
        while (remaining_s := time_s - self.now()) > 0:
            time.sleep(remaining_s / self._speed)
