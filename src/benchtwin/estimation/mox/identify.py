"""Finds one sensor's curve, lag and noise by simulating its response to the reference."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.mox import constants
from benchtwin.estimation.mox.ambient import compensate
from benchtwin.estimation.mox.calibration import SensorModel
from benchtwin.estimation.mox.least_squares import minimise
from benchtwin.estimation.mox.reference import Reference, middles_s, usual_interval_s
from benchtwin.estimation.mox.response import follow
from benchtwin.estimation.robust import robust_sd

_ROUGH_TOLERANCE, _FINE_TOLERANCE = 2e-2, 1e-3


class SensorLog(NamedTuple):
    """One sensor's readings, while the reference has some."""

    time_s: Floats
    signal: Floats
    ambient: Floats
    """Humidity and temperature less their means, a column for each that was read."""
    ambient_prior_sd: Floats


class Identified(NamedTuple):
    model: SensorModel
    sensitivities: Floats
    """To each column of `ambient`."""
    sensitivity_sd: Floats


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


_AMBIENT = slice(len(_Guess._fields), None)
"""The parameters of a fit are a `_Guess`, and then the sensitivities."""


def identify(log: SensorLog, reference: Reference, stretches: Sequence[slice]) -> list[Identified]:
    """The model with the least simulation error, and then one without each of the `stretches`.

    The list is empty if the signal does not follow the gas.
    """
    simulation = _Simulation(log, reference)
    rough, interval_s = simulation.rough, usual_interval_s(log.time_s)
    # The prior settles what the recording leaves open. Errors that are close in time count as one.
    lag_s = math.exp(rough.log_rise_s)
    weight = math.sqrt(interval_s / lag_s)
    # For humidity and temperature even that is too many, so their prior is made as much stronger.
    overcount = weight * math.sqrt(len(log.time_s) / constants.AMBIENT_OBSERVATIONS)
    prior = np.append(rough, np.zeros(len(log.ambient_prior_sd)))
    own_sd = _Guess(offset=np.inf, span=np.inf, delay_s=10 * lag_s, **constants.SENSOR_PRIOR_SD)
    prior_sd = np.append(own_sd, log.ambient_prior_sd / overcount)

    quickest, slowest = math.log(interval_s / 10), math.log(np.ptp(log.time_s))
    widest = 10 * log.ambient_prior_sd
    lower = np.append(_Guess(-4, -np.inf, -np.inf, -9, -2, quickest, quickest, -np.inf), -widest)
    upper = np.append(_Guess(4, np.inf, np.inf, 5, 4, slowest, slowest, np.inf), widest)

    def fit(start: Floats, tolerance: float, left_out: slice = slice(0)) -> tuple[Floats, Floats]:
        usual_error = max(robust_sd(simulation.errors(start)), constants.LEAST_NOISE)

        def residuals(parameters: Floats) -> Floats:
            errors = simulation.errors(np.minimum(np.maximum(parameters, lower), upper))
            errors[left_out] = 0
            _soften(errors, usual_error, weight)
            return np.concatenate([errors, (parameters - prior) / prior_sd])

        best, variances = minimise(residuals, start, tolerance)
        return best.clip(lower, upper), variances

    # The first fit finds the size of a usual error, which the second needs.
    best, variances = fit(fit(prior, _ROUGH_TOLERANCE)[0], _FINE_TOLERANCE)
    unexplained = np.mean(simulation.errors(best) ** 2) / simulation.rough_signal.var()
    if not unexplained <= 1 - constants.LEAST_EXPLAINED:
        return []
    sd = np.fmin(overcount * np.sqrt(variances[_AMBIENT]), log.ambient_prior_sd)
    fits = best, *(fit(best, _ROUGH_TOLERANCE, stretch)[0] for stretch in stretches)
    return [Identified(simulation.model(each), each[_AMBIENT], sd) for each in fits]


@kernel
def _soften(errors: Floats, usual: float, weight: float) -> None:
    """Make large errors count for less, since a whiff may meet only one of the instruments."""
    per_usual = 1 / usual
    for row in range(len(errors)):
        error = errors[row] * per_usual
        errors[row] = weight * error * math.sqrt(2 / (1 + math.sqrt(1 + error**2)))


class _Simulation:
    """A sensor's response to the reference, beside what it measured."""

    def __init__(self, log: SensorLog, reference: Reference) -> None:
        self._log, self._reference = log, reference
        self._scale = float(np.mean(np.abs(log.signal)))
        self._is_positive = log.signal.min() > 0
        self.rough = _rough_fit(log.time_s, log.signal / self._scale, reference)
        self.rough_signal = _warp(log.signal / self._scale, self.rough.power)
        # A Jacobian changes one parameter at a time, so most steps need not be done again.
        self._measured = lru_cache(maxsize=4)(self._warp_signal)
        self._middles_s = middles_s(log.time_s)
        self._share = lru_cache(maxsize=2)(self._delay_gas)
        self._steady = lru_cache(maxsize=4)(self._settle)

    def errors(self, parameters: Floats) -> Floats:
        """The simulation's errors, in the rough fit's form of the signal.

        Errors in the guess's own form would favour a power that hides them.
        """
        values = parameters.tolist()
        guess = _Guess(*values[: _AMBIENT.start])
        _, standardised, to_rough_form = self._measured(guess.power, *values[_AMBIENT])
        steady = self._steady(guess.delay_s, guess.log_knee, guess.exponent)
        lags_s = math.exp(guess.log_rise_s), math.exp(guess.log_recovery_s)
        line = guess.offset, guess.span
        return _errors(self._log.time_s, standardised, to_rough_form, steady, line, lags_s)

    def model(self, parameters: Floats) -> SensorModel:
        guess = _Guess(*parameters[: _AMBIENT.start])
        warped, standardised, _ = self._measured(guess.power, *parameters[_AMBIENT])
        clean_noise, full_noise = _noise_at_both_ends((standardised - guess.offset) / guess.span)
        misfit = math.sqrt(np.mean(self.errors(parameters) ** 2)) / np.ptp(self.rough_signal)
        return SensorModel(
            scale=self._scale,
            power=guess.power if self._is_positive else 1,
            offset=warped.mean() + guess.offset * warped.std(),
            span=guess.span * warped.std(),
            knee=math.exp(guess.log_knee) * self._reference.highest,
            exponent=guess.exponent,
            rise_s=math.exp(guess.log_rise_s),
            recovery_s=math.exp(guess.log_recovery_s),
            delay_s=guess.delay_s,
            clean_noise=clean_noise,
            full_noise=full_noise,
            misfit=max(misfit, constants.LEAST_NOISE),
        )

    def _warp_signal(self, power: float, *sensitivities: float) -> tuple[Floats, Floats, Floats]:
        """The warped signal, the same standardised, and the rough form's derivative by that."""
        log = self._log
        signal = log.signal / self._scale
        if sensitivities:
            signal = compensate(signal, log.ambient, np.array(sensitivities))
        warped = _warp(signal, power)
        derivative = signal ** (self.rough.power - power if self._is_positive else 0)
        centred = warped - warped.sum() / len(warped)
        sd = math.sqrt(centred @ centred / len(centred))
        return warped, centred / sd, derivative * sd

    def _delay_gas(self, delay_s: float) -> Floats:
        gas = self._reference.at(self._middles_s - delay_s)
        return np.maximum(gas, 0.0) / self._reference.highest

    def _settle(self, delay_s: float, log_knee: float, exponent: float) -> Floats:
        return _curve(self._share(delay_s), log_knee, exponent)


@kernel
def _errors(
    time_s: Floats,
    signal: Floats,
    weights: Floats,
    steady: Floats,
    line: tuple[float, float],
    lags_s: tuple[float, float],
) -> Floats:
    """The simulated signal less the measured one. `line` turns a level into a signal."""
    (offset, span), level = line, np.empty_like(signal)
    for row in range(len(signal)):
        level[row] = (signal[row] - offset) / span
    errors = follow(time_s, level, steady, steady, *lags_s)
    for row in range(len(signal)):
        errors[row] = (errors[row] - level[row]) * span * weights[row]
    return errors


def _rough_fit(time_s: Floats, signal: Floats, reference: Reference) -> _Guess:
    """The best of a grid of lags and delays, for the signal, its logarithm and its inverse."""
    powers = (1.0, 0.0, -1.0) if signal.min() > 0 else (1.0,)
    signals = np.array([_standardised(_warp(signal, power)) for power in powers])
    share = np.maximum(reference.at(time_s), 0) / reference.highest
    steady = _curve(share, constants.TYPICAL_LOG_KNEE, constants.TYPICAL_EXPONENT)
    scales_s = usual_interval_s(time_s) * 2.0 ** np.arange(math.log2(len(time_s) / 8))
    guesses = []
    lagged = {lag: follow(time_s, steady, steady, steady, lag, lag) for lag in scales_s[::2]}
    for lag_s, delay_s in product(lagged, [0.0, *scales_s, *-scales_s[:-2]]):
        late = np.interp(time_s - delay_s, time_s, lagged[lag_s])
        mean = late.sum() / len(late)
        late -= mean
        variance = late @ late / len(late)
        for power, covariance in zip(powers, signals @ late / len(late), strict=True):
            span = covariance / (variance + 1e-12)
            shape = (
                constants.TYPICAL_LOG_KNEE,
                constants.TYPICAL_EXPONENT,
                math.log(lag_s),
                math.log(lag_s),
            )
            guess = _Guess(power, -span * mean, span or 1.0, *shape, delay_s)
            guesses.append((covariance * span, guess))
    return max(guesses)[1]


def _warp(values: Floats, power: float) -> Floats:
    """The Box-Cox transform. Values that are not all positive are taken to be linear already."""
    if np.fmin.reduce(values) <= 0:
        return values - 1
    return np.expm1(power * np.log(values)) / power if power else np.log(values)


def _standardised(values: Floats) -> Floats:
    return (values - float(values.mean())) / float(values.std())


def _curve(share: Floats, log_knee: float, exponent: float) -> Floats:
    """The steady level at each share of the highest concentration."""
    warped = _warp(1 + np.concatenate([share, [1.0]]) * math.exp(-log_knee), exponent)
    return warped[:-1] / float(warped[-1])


def white_noise(values: Floats, where: NDArray[np.bool_] | None = None) -> float:
    """Estimate its standard deviation from third differences, which leave out a smooth response."""
    roughness = np.abs(np.diff(values, 3)) / math.sqrt(20)
    if where is not None and where[1:-2].any():
        roughness = roughness[where[1:-2]]
    # The 80th percentile, unlike the median, is seldom zero in a coarsely rounded signal.
    return max(
        float(np.quantile(roughness, 0.8)) / 1.28, constants.LEAST_NOISE * float(np.ptp(values))
    )


def _noise_at_both_ends(level: Floats) -> tuple[float, float]:
    halves = level < level.mean(), level >= level.mean()
    low, high = (white_noise(level, half) for half in halves)
    at_low, at_high = (np.median(level[half]) for half in halves)
    ends = low + (high - low) / (at_high - at_low) * (np.array([0, 1]) - at_low)
    clean, full = np.maximum(ends, min(low, high) / 3)
    return float(clean), float(full)
