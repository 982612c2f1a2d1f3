"""The `[limits]` of a bench file, which no script can pass."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import NonNegativeFloat, PositiveFloat

from benchtwin.errors import InputError, RunError
from benchtwin.instruments.clock import Clock
from benchtwin.schema import Table


class Limits(Table):
    """`max_x` bounds every role's argument `x`."""

    max_ml_per_min: PositiveFloat | None = None
    max_sccm: PositiveFloat | None = None
    max_power_dbm: float | None = None
    max_duration_s: PositiveFloat | None = None
    max_silence_s: NonNegativeFloat = 600.0
    """How long an instrument may be away, or a probe fail, before the run ends."""
    stop_retry_s: NonNegativeFloat = 600.0
    """How long the guardian keeps trying to make an instrument safe that it cannot reach."""

    def check_arguments(self, instrument: str, keywords: Mapping[str, float]) -> None:
        limits = vars(self)
        for name, value in keywords.items():
            limit = limits.get(f"max_{name}")
            if limit is not None and not value <= limit:
                raise InputError(
                    f"{instrument}: {name}={value:g} was not sent, as the bench file has"
                    f" limits.max_{name} = {limit:g}."
                )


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
