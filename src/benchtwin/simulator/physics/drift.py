"""Slow wander of a baseline."""

import math

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from benchtwin.schema import Table
from benchtwin.simulator.world import deviates

_SLOPE_MEMORY_S = 3600.0
_KNOT_S = 10.0


class DriftSettings(Table):
    linear_hz_per_min: float = 0.0
    sine_hz: NonNegativeFloat = 0.0
    sine_period_s: PositiveFloat = 6 * 3600
    random_hz_per_min: NonNegativeFloat = 0.0
    """The standard deviation of a slope that wanders, and forgets itself in an hour."""


class RandomSlope:
    """The path of a slope that has a standard deviation of 1 per second, and forgets itself.

    The slope changes at its own knots, so the path does not depend on when it is read.
    """

    def __init__(self, random: np.random.Generator, memory_s: float = _SLOPE_MEMORY_S) -> None:
        self._kicks = deviates(random)
        self._kept = math.exp(-_KNOT_S / memory_s)
        self._knot_s = 0.0
        self._walk = 0.0
        self._slope = next(self._kicks)

    def __call__(self, time_s: float) -> float:
        """The path at `time_s`, which must not go back."""
        while time_s >= self._knot_s + _KNOT_S:
            kept = self._kept
            self._knot_s += _KNOT_S
            self._walk += self._slope * _KNOT_S
            self._slope = kept * self._slope + math.sqrt(1 - kept**2) * next(self._kicks)
        return self._walk + self._slope * (time_s - self._knot_s)


class Drift:
    """Linear, sinusoidal and random drift of a frequency, from zero at time zero."""

    def __init__(self, settings: DriftSettings, random: np.random.Generator) -> None:
        self._settings = settings
        self._phase = random.uniform(0, math.tau)
        self._path = RandomSlope(random)

    def offset_hz(self, time_s: float) -> float:
        """The drift at `time_s`, which must not go back."""
        settings = self._settings
        angle = self._phase + math.tau * time_s / settings.sine_period_s
        return (
            settings.linear_hz_per_min * time_s / 60
            + settings.sine_hz * (math.sin(angle) - math.sin(self._phase))
            + settings.random_hz_per_min * self._path(time_s) / 60
        )


class RandomWalk:
    """A path whose standard deviation is 1 after one second."""

    def __init__(self, random: np.random.Generator) -> None:
        self._kicks = deviates(random)
        self._time_s = self._level = 0.0

    def __call__(self, time_s: float) -> float:
        """The path at `time_s`, which must not go back."""
        if time_s > self._time_s:
            self._level += math.sqrt(time_s - self._time_s) * next(self._kicks)
            self._time_s = time_s
        return self._level
