"""The `[limits]` of a bench file, which no script can pass."""

import math
from dataclasses import dataclass

from pydantic import NonNegativeFloat, PositiveFloat

from benchtwin.errors import RunError
from benchtwin.instruments.clock import Clock
from benchtwin.schema import Table


class Limits(Table):
    """A bench's limits. A key `max_x` bounds the argument `x` of every instrument's methods."""

    max_ml_per_min: PositiveFloat | None = None
    max_sccm: PositiveFloat | None = None
    max_power_dbm: float | None = None
    max_duration_s: PositiveFloat | None = None
    max_silence_s: NonNegativeFloat = 600.0
    """How long an instrument may be away, or a probe fail, before the run ends."""
    stop_retry_s: NonNegativeFloat = 600.0
    """How long the guardian keeps trying to make an instrument safe that it cannot reach."""

    def by_argument(self) -> dict[str, float]:
        """The highest value of each argument that has one."""
        limits = self.model_dump(exclude_none=True)
        return {key.removeprefix("max_"): limits[key] for key in limits if key.startswith("max_")}


@dataclass
class LimitedClock:
    """A script's clock. It cannot be slept on past the longest duration."""

    clock: Clock
    limits: Limits
    away_s: float = 0.0
    """The time between an interruption and `resume`, which does not count."""

    def now(self) -> float:
        return self.clock.now()

    def sleep_until(self, time_s: float) -> None:
        self.clock.sleep_until(min(time_s, self._end_s))
        self.check_time(time_s)

    def check_time(self, time_s: float) -> None:
        if self.limits.max_duration_s is not None and time_s >= self._end_s:
            limit_s = self.limits.max_duration_s
            raise RunError(f"the run reached limits.max_duration_s = {limit_s:g}.")

    @property
    def _end_s(self) -> float:
        return (self.limits.max_duration_s or math.inf) + self.away_s
