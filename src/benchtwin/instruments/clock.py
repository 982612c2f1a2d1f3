"""Time, as drivers and the run loop see it."""

import time
from typing import Protocol

_LONGEST_SLEEP_S = 1.0
"""`time.sleep` stands still while the computer sleeps."""


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the clock started."""

    def sleep_until(self, time_s: float) -> None:
        """Return once `now()` has reached `time_s`."""


class WallClock:
    """Real time, or `speed` times real time to keep step with a served twin.

    It counts the time for which the computer sleeps, since pumps and sensors go on meanwhile.
    """

    def __init__(self, speed: float = 1.0, start_s: float = 0.0) -> None:
        self._speed = speed
        self._origin_s = _uptime_s() - start_s / speed

    def now(self) -> float:
        return (_uptime_s() - self._origin_s) * self._speed

    def sleep_until(self, time_s: float) -> None:
        while (remaining_s := time_s - self.now()) > 0:
            time.sleep(min(remaining_s / self._speed, _LONGEST_SLEEP_S))


def _uptime_s() -> float:
    if hasattr(time, "CLOCK_BOOTTIME"):  # Linux's other clocks leave a sleep out.
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.perf_counter()
