"""Baselines drawn through the quiet readings on either side of an exposure."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.kalman import correct
from benchtwin.estimation.robust import robust_sd

VAGUE = 1e8
"""A prior variance that says nothing, in units of the noise's."""


@dataclass(frozen=True)
class Line:
    """A level and a slope. About the readings' mean time their errors are independent."""

    time_s: float
    mean: Floats
    variance: Floats
    """In units of the noise's."""

    @classmethod
    def through(cls, time_s: Floats, signal: Floats) -> Self:
        """By the Kalman filter of Sothivelr's eq. 4.4."""
        centre_s, span_s = float(time_s.mean()), float(np.ptp(time_s)) or 1.0
        mean, covariance = np.array([signal[0], 0.0]), np.diag([VAGUE, VAGUE / span_s**2])
        filter_line(mean, covariance, time_s - centre_s, signal)
        return cls(centre_s, mean, np.diag(covariance))


@kernel
def filter_line(mean: Floats, covariance: Floats, time_s: Floats, signal: Floats) -> None:
    observation, scratch = np.ones(2), np.empty((2, 2))
    for row in range(len(signal)):
        observation[1] = time_s[row]
        innovation = signal[row] - mean[0] - mean[1] * time_s[row]
        correct(mean, covariance, observation, innovation, 1.0, scratch)


@dataclass(frozen=True)
class Baseline:
    """A way to join the line before an exposure to the line after it."""

    weights: Callable[[Floats], list[Floats]]
    """Of the first level and slope, then the second, on the way from 0 at one to 1 at the other."""
    readings: int
    """The most that a line is drawn through: few, unless the drift is taken to be straight."""
    looks_ahead: bool = False

    def at(self, time_s: Floats, before: Line, after: Line) -> tuple[Floats, Floats]:
        """The baseline, and its variance in units of the noise's."""
        span_s = after.time_s - before.time_s or 1.0
        x = (time_s - before.time_s) / span_s
        weights = np.transpose(self.weights(x)) * [1, span_s, 1, span_s]
        mean, variance = [*before.mean, *after.mean], [*before.variance, *after.variance]
        return (weights * mean).sum(axis=1), (weights**2 * variance).sum(axis=1)


def _hermite(x: Floats) -> list[Floats]:
    rise = x**2 * (3 - 2 * x)
    return [1 - rise, x * (1 - x) ** 2, rise, x**2 * (x - 1)]


BASELINES = {
    "constant": Baseline(lambda x: [x**0, 0 * x, 0 * x, 0 * x], 15),
    "extrapolation": Baseline(lambda x: [x**0, x, 0 * x, 0 * x], 1000),
    "interpolation": Baseline(lambda x: [x**0, x / 2, 0 * x, x / 2], 1000, looks_ahead=True),
    "linear": Baseline(lambda x: [1 - x, 0 * x, x, 0 * x], 15, looks_ahead=True),
    "cubic": Baseline(_hermite, 15, looks_ahead=True),
}


def noise_of(signal: Floats) -> float:
    """The standard deviation of white noise on a smooth curve, or NaN if it shows none."""
    bends, rounding = np.diff(signal, 2) / math.sqrt(6), 1e-14 * np.abs(signal).max()
    robust = robust_sd(bends)
    # Coarsely rounded readings have a median of zero.
    kept = bends[np.abs(bends) < 4 * robust] if robust > rounding else bends
    noise = math.sqrt(np.mean(kept**2))
    return noise if noise > rounding else math.nan
