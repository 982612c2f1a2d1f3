"""A Gaussian sum of filters that carry the drift as states (eq. 8 to 16).

The sorbed signal is a state, in the signal's unit. With tau known the model is then linear and its
noise white, and what a flush leaves behind carries over to the next exposure.
"""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.kalman import correct, propagate

SORBED, SLOPE, BASELINE, RESPONSE, RETAINED, LOG_TAU = range(6)
STATES = 6

_CUSUM_ALLOWANCE = 4.0


class Bank(NamedTuple):
    """The first five have a row for each filter."""

    mean: Floats
    covariance: Floats
    log_weight: Floats
    cusum: Floats
    """A cumulative sum of the squared innovations over their variances, less an allowance."""
    highest_cusum: Floats
    time_s: Floats
    noise_variance: float
    slope_variance_per_s: float


@kernel
def filter_readings(
    bank: Bank, is_exposed: bool, time_s: Floats, signal: Floats, mean: Floats, sd: Floats
) -> None:
    """Fill a row of `mean` and `sd` for each reading, with tau in the place of its logarithm."""
    target = RESPONSE if is_exposed else RETAINED
    jacobian, observation, scratch = np.eye(STATES), np.zeros(STATES), np.empty((STATES, STATES))
    observation[SORBED] = observation[BASELINE] = 1
    for row in range(len(time_s)):
        elapsed_s = jacobian[BASELINE, SLOPE] = time_s[row] - bank.time_s[0]
        bank.time_s[0] = time_s[row]
        for member in range(len(bank.mean)):
            x, covariance = bank.mean[member], bank.covariance[member]
            time_constants = elapsed_s * math.exp(-x[LOG_TAU])
            kept = math.exp(-time_constants)
            remaining = (x[SORBED] - x[target]) * kept
            jacobian[SORBED, SORBED], jacobian[SORBED, target] = kept, 1 - kept
            jacobian[SORBED, LOG_TAU] = remaining * time_constants
            x[SORBED] = x[target] + remaining
            x[BASELINE] += x[SLOPE] * elapsed_s
            propagate(covariance, jacobian, scratch)
            covariance[SLOPE, SLOPE] += bank.slope_variance_per_s * elapsed_s
            if not math.isnan(signal[row]):
                innovation, noise = signal[row] - x[SORBED] - x[BASELINE], bank.noise_variance
                variance = correct(x, covariance, observation, innovation, noise, scratch)
                misfit = innovation**2 / variance
                bank.log_weight[member] -= (math.log(variance) + misfit) / 2
                cusum = max(bank.cusum[member] + misfit - _CUSUM_ALLOWANCE, 0.0)
                bank.cusum[member] = cusum
                bank.highest_cusum[member] = max(bank.highest_cusum[member], cusum)
        _combine(bank, mean[row], sd[row])


@kernel
def _combine(bank: Bank, mean: Floats, sd: Floats) -> None:
    """The moments of the filters' mixture (eq. 13 to 15)."""
    best = -math.inf
    for log_weight in bank.log_weight:
        best = max(best, log_weight)
    for member in range(len(bank.mean)):
        bank.log_weight[member] -= best
    for i in range(STATES):
        total = average = squares = 0.0
        for member in range(len(bank.mean)):
            weight = math.exp(bank.log_weight[member])
            value, variance = bank.mean[member, i], bank.covariance[member, i, i]
            if i == LOG_TAU:
                value = math.exp(value)
                variance *= value**2
            if weight > 0:
                # West's running moments, which a large offset cannot spoil.
                total += weight
                step = value - average
                average += step * (weight / total)
                squares += weight * (variance + step * (value - average))
        mean[i], sd[i] = average, math.sqrt(squares / total)
