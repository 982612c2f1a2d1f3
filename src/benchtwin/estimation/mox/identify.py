"""Finds one sensor's curve, lag and noise by simulating its response to the reference."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import boxcox

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import SensorModel
from benchtwin.estimation.mox.response import follow

_LONGEST_GAP_INTERVALS = 20
_LEAST_EXPLAINED = 0.5
_PRIOR_WEIGHT = 1e-3
_LEAST_NOISE = 1e-5


class Reference:
    """The reference's concentration at any time, or NaN inside a long gap."""

    def __init__(self, time_s: Floats, values: Floats) -> None:
        steps_s = np.diff(time_s)
        self.highest = float(values.max())
        gaps = np.flatnonzero(steps_s > _LONGEST_GAP_INTERVALS * usual_interval_s(time_s))
        self._time_s = np.insert(time_s, gaps + 1, time_s[gaps] + steps_s[gaps] / 2)
        self._values = np.insert(values, gaps + 1, math.nan)

    def at(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self._time_s, self._values, math.nan, math.nan)

    def before(self, time_s: Floats, delay_s: float = 0.0) -> Floats:
        """In the middle of the step that leads up to each time, and never below zero."""
        middle_s = time_s - np.diff(time_s, prepend=time_s[0]) / 2
        return np.maximum(self.at(middle_s - delay_s), 0.0)


def usual_interval_s(time_s: Floats) -> float:
    return float(np.median(np.diff(np.unique(time_s))))


def identify(time_s: Floats, signal: Floats, reference: Reference) -> SensorModel | None:
    """The model with the least simulation error, or None if the signal does not follow the gas."""
    scale = float(np.mean(np.abs(signal)))
    is_positive = bool(signal.min() > 0)
    interval_s = usual_interval_s(time_s)

    def warp(power: float) -> Floats:
        return np.asarray(
            boxcox(signal / scale, power) if is_positive else signal / scale - 1, float
        )

    def standardised(power: float) -> Floats:
        warped = warp(power)
        return (warped - float(warped.mean())) / float(warped.std())

    def simulate(parameters: Floats) -> tuple[Floats, Floats]:
        power, offset, span, log_knee, exponent, log_rise, log_recovery, delay = parameters
        level = (standardised(power) - offset) / span
        knees = np.exp(log_knee) * reference.highest
        steady = boxcox(1 + reference.before(time_s, delay * tau_s) / knees, exponent)
        steady /= boxcox(1 + reference.highest / knees, exponent)
        rise_s, recovery_s = tau_s * np.exp([log_rise, log_recovery])
        return level, follow(time_s, level, steady, steady, rise_s, recovery_s)

    def misfit(parameters: Floats) -> Floats:
        level, simulated = simulate(parameters)
        prior = _PRIOR_WEIGHT * (parameters - start)
        return np.append((simulated - level) * parameters[2] / math.sqrt(len(level)), prior)

    powers = (1.0, 0.0, -1.0) if is_positive else (1.0,)
    power, offset, span, tau_s, delay_s = _rough_fit(time_s, standardised, powers, reference)
    start = np.array([power, offset, span, math.log(0.05), 0.7, 0.0, 0.0, delay_s / tau_s])
    shortest = math.log(interval_s / 10 / tau_s)
    lower = [-4, -np.inf, -np.inf, -9, -4, shortest, shortest, -np.inf]
    upper = [4, np.inf, np.inf, 5, 4, 6, 6, np.inf]
    best = least_squares(misfit, start, bounds=(lower, upper), ftol=1e-5, max_nfev=60)
    if 2 * best.cost > 1 - _LEAST_EXPLAINED:
        return None
    # Again with a robust loss, so that whiffs which only one instrument met count for little.
    usual = max(2 * float(np.median(np.abs(best.fun))), 1e-9)
    best = least_squares(
        misfit, best.x, bounds=(lower, upper), loss="soft_l1", f_scale=usual, ftol=1e-4, max_nfev=30
    )
    power, offset, span, log_knee, exponent, log_rise, log_recovery, delay = best.x
    level, simulated = simulate(best.x)
    clean_noise, full_noise = _noise_at_both_ends(level)
    return SensorModel(
        scale=scale,
        power=power,
        offset=warp(power).mean() + offset * warp(power).std(),
        span=span * warp(power).std(),
        knee=math.exp(log_knee) * reference.highest,
        exponent=exponent,
        rise_s=tau_s * math.exp(log_rise),
        recovery_s=tau_s * math.exp(log_recovery),
        delay_s=delay * tau_s,
        clean_noise=clean_noise,
        full_noise=full_noise,
        misfit=max(float(np.sqrt(np.mean((simulated - level) ** 2))), 1e-6),
    )


def _rough_fit(
    time_s: Floats,
    standardised: Callable[[float], Floats],
    powers: tuple[float, ...],
    reference: Reference,
) -> tuple[float, ...]:
    """Power, offset, span, time constant and delay, from a grid of them."""
    interval_s = usual_interval_s(time_s)
    scales_s = interval_s * 2.0 ** np.arange(math.log2(len(time_s) / 8))
    signals = np.array([standardised(power) for power in powers])
    steady = boxcox(1 + reference.before(time_s) / (0.05 * reference.highest), 0.7) / boxcox(
        21, 0.7
    )
    is_known = np.isfinite(steady)
    steady = np.interp(time_s, time_s[is_known], steady[is_known])
    best: tuple[float, ...] = (-1.0,)
    for tau_s, delay_s in product(scales_s[::2], [0.0, *scales_s, *-scales_s[:-2]]):
        lagged = np.interp(
            time_s - delay_s, time_s, follow(time_s, steady, steady, steady, tau_s, tau_s)
        )
        swing = lagged - lagged.mean()
        for power, covariance in zip(powers, signals @ swing / len(swing), strict=True):
            span = covariance / swing.var()
            best = max(
                best, (covariance * span, power, -span * lagged.mean(), span, tau_s, delay_s)
            )
    return best[1:]


def white_noise(values: Floats, where: NDArray[np.bool_] | None = None) -> float:
    """Its standard deviation, from third differences, which a smooth response hardly reaches."""
    roughness = np.abs(np.diff(values, 3)) / math.sqrt(20)
    if where is not None and where[1:-2].any():
        roughness = roughness[where[1:-2]]
    # The 80th percentile, unlike the median, is seldom zero in a coarsely rounded signal.
    return max(float(np.quantile(roughness, 0.8)) / 1.28, _LEAST_NOISE * float(np.ptp(values)))


def _noise_at_both_ends(level: Floats) -> tuple[float, float]:
    halves = level < level.mean(), level >= level.mean()
    low, high = (white_noise(level, half) for half in halves)
    at_low, at_high = (np.median(level[half]) for half in halves)
    ends = low + (high - low) / (at_high - at_low) * (np.array([0, 1]) - at_low)
    clean, full = np.maximum(ends, min(low, high) / 3)
    return float(clean), float(full)
