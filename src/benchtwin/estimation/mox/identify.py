"""Finds one sensor's curve, lag and noise by simulating its response to the reference."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import SensorModel
from benchtwin.estimation.mox.reference import Reference, usual_interval_s
from benchtwin.estimation.mox.response import follow

_LEAST_EXPLAINED = 0.5
"""The share of a signal's variance that the gas must explain."""
_REFITS = 2
_LEAST_NOISE = 1e-5
_TYPICAL_LOG_KNEE = math.log(0.05)
_TYPICAL_EXPONENT = 0.7


class _Guess(NamedTuple):
    """As in `SensorModel`, but of a standardised signal, and the knee a share of the highest."""

    power: float
    offset: float
    span: float
    log_knee: float
    exponent: float
    log_rise_s: float
    log_recovery_s: float
    delay_s: float


def identify(time_s: Floats, signal: Floats, reference: Reference) -> SensorModel | None:
    """The model with the least simulation error, or None if the signal does not follow the gas."""
    scale = float(np.mean(np.abs(signal)))
    signal = signal / scale
    rough = _rough_fit(time_s, signal, reference)
    rough_signal = _warp(signal, rough.power)
    # The prior settles what the recording leaves open. Errors that are close in time count as one.
    lag_s = math.exp(rough.log_rise_s)
    prior_sd = np.array(_Guess(1, np.inf, np.inf, 2, 1, 2, 2, 10 * lag_s))
    weight = math.sqrt(usual_interval_s(time_s) / lag_s)

    def simulate(guess: _Guess) -> tuple[Floats, Floats]:
        """The level, and the simulation's errors in the rough fit's form of the signal.

        Errors in the guess's own form would favour a power that hides them.
        """
        warped = _warp(signal, guess.power)
        level = (_standardised(warped) - guess.offset) / guess.span
        share = reference.before(time_s, guess.delay_s) / reference.highest
        steady = _curve(share, guess.log_knee, guess.exponent)
        lags_s = math.exp(guess.log_rise_s), math.exp(guess.log_recovery_s)
        errors = (
            (follow(time_s, level, steady, steady, *lags_s) - level) * guess.span * warped.std()
        )
        return level, errors * signal ** (rough.power - guess.power) if signal.min() > 0 else errors

    def misfit(parameters: Floats, usual_error: float) -> Floats:
        """Large errors count for less, since a whiff may meet only one of the instruments."""
        errors = simulate(_Guess(*parameters))[1] / usual_error
        softened = errors * np.sqrt(2 / (1 + np.hypot(1, errors)))
        return np.append(softened * weight, (parameters - rough) / prior_sd)

    quickest, slowest = math.log(usual_interval_s(time_s) / 10), math.log(np.ptp(time_s))
    lower = _Guess(-4, -np.inf, -np.inf, -9, -2, quickest, quickest, -np.inf)
    upper = _Guess(4, np.inf, np.inf, 5, 4, slowest, slowest, np.inf)
    best, errors = rough, simulate(rough)[1]
    for _ in range(_REFITS):
        usual = max(1.48 * float(np.median(np.abs(errors))), _LEAST_NOISE)
        fit = least_squares(
            misfit, best, bounds=(lower, upper), ftol=1e-4, max_nfev=30, args=[usual]
        )
        best = _Guess(*fit.x)
        level, errors = simulate(best)
    if np.mean(errors**2) > (1 - _LEAST_EXPLAINED) * rough_signal.var():
        return None
    warped = _warp(signal, best.power)
    clean_noise, full_noise = _noise_at_both_ends(level)
    return SensorModel(
        scale=scale,
        power=best.power if signal.min() > 0 else 1,
        offset=warped.mean() + best.offset * warped.std(),
        span=best.span * warped.std(),
        knee=math.exp(best.log_knee) * reference.highest,
        exponent=best.exponent,
        rise_s=math.exp(best.log_rise_s),
        recovery_s=math.exp(best.log_recovery_s),
        delay_s=best.delay_s,
        clean_noise=clean_noise,
        full_noise=full_noise,
        misfit=max(math.sqrt(np.mean(errors**2)) / np.ptp(rough_signal), _LEAST_NOISE),
    )


def _rough_fit(time_s: Floats, signal: Floats, reference: Reference) -> _Guess:
    """The best of a grid of lags and delays, for the signal, its logarithm and its inverse."""
    powers = (1.0, 0.0, -1.0) if signal.min() > 0 else (1.0,)
    signals = np.array([_standardised(_warp(signal, power)) for power in powers])
    share = np.maximum(reference.at(time_s), 0) / reference.highest
    steady = _curve(share, _TYPICAL_LOG_KNEE, _TYPICAL_EXPONENT)
    scales_s = usual_interval_s(time_s) * 2.0 ** np.arange(math.log2(len(time_s) / 8))
    guesses = []
    for lag_s, delay_s in product(scales_s[::2], [0.0, *scales_s, *-scales_s[:-2]]):
        lagged = follow(time_s, steady, steady, steady, lag_s, lag_s)
        late = np.interp(time_s - delay_s, time_s, lagged)
        covariances = signals @ (late - late.mean()) / len(late)
        for power, covariance in zip(powers, covariances, strict=True):
            span = covariance / (late.var() + 1e-12)
            shape = _TYPICAL_LOG_KNEE, _TYPICAL_EXPONENT, math.log(lag_s), math.log(lag_s)
            guess = _Guess(power, -span * late.mean(), span or 1.0, *shape, delay_s)
            guesses.append((covariance * span, guess))
    return max(guesses)[1]


def _warp(values: Floats, power: float) -> Floats:
    """The Box-Cox transform. Values that are not all positive are taken to be linear already."""
    if np.nanmin(values) <= 0:
        return values - 1
    return np.expm1(power * np.log(values)) / power if power else np.log(values)


def _standardised(values: Floats) -> Floats:
    return (values - float(values.mean())) / float(values.std())


def _curve(share: Floats, log_knee: float, exponent: float) -> Floats:
    """The steady level at each share of the highest concentration."""
    warped = _warp(1 + np.append(share, 1) * math.exp(-log_knee), exponent)
    return warped[:-1] / float(warped[-1])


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
