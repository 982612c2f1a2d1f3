"""Which analytes are there, judged over every subset of them."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption import constants

MOST_ANALYTES = 12

_SQRT_HALF_PI = math.sqrt(math.pi / 2)


@kernel
def weigh_subsets(mean: Floats, covariance: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The likeliest concentrations with none negative, and each analyte's probability.

    `mean` and `covariance` are the posterior under a flat prior, and `noise` holds the amounts
    whose responses equal the noise. Beforehand every subset is as likely as any other.
    """
    count = len(mean)
    scores, likeliest, probability = np.empty(1 << count), np.zeros(count), np.zeros(count)
    amount, spread = np.empty(count), np.empty((count, count))
    least_misfit, best_score = math.inf, -math.inf
    for subset in range(1 << count):
        for i in range(count):
            amount[i] = mean[i]
            for j in range(count):
                spread[i, j] = covariance[i, j]
        misfit = score = 0.0
        for k in range(count):
            if not _holds(subset, k):
                variance = max(spread[k, k], 1e-14 * covariance[k, k])
                misfit += amount[k] ** 2 / variance
                score -= math.log(math.tau * variance) / 2
                _condition_on_absence(amount, spread, k, variance)
        is_possible = True
        for k in range(count):
            if _holds(subset, k):
                sd = math.sqrt(max(spread[k, k], 1e-14 * covariance[k, k]))
                score += math.log(1e-300 + _mean_prior(amount[k] / noise[k], sd / noise[k]))
                score -= math.log(noise[k])
                is_possible &= amount[k] >= 0
        scores[subset] = score - misfit / 2
        best_score = max(best_score, scores[subset])
        if is_possible and misfit < least_misfit:
            least_misfit = misfit
            for k in range(count):
                likeliest[k] = amount[k]
    total = 0.0
    for subset in range(1 << count):
        odds = math.exp(scores[subset] - best_score)
        total += odds
        for k in range(count):
            probability[k] += odds * _holds(subset, k)
    for k in range(count):
        probability[k] /= total
    return likeliest, probability


@kernel
def _holds(subset: int, analyte: int) -> int:
    return subset >> analyte & 1


@kernel
def _condition_on_absence(amount: Floats, spread: Floats, k: int, variance: float) -> None:
    for i in range(len(amount)):
        if i != k:
            share = spread[i, k] / variance
            amount[i] -= share * amount[k]
            for j in range(len(amount)):
                spread[i, j] -= share * spread[k, j]
    amount[k] = 0.0
    for j in range(len(amount)):
        spread[k, j] = 0.0


@kernel
def _mean_prior(signal_to_noise: float, sd: float) -> float:
    """About the mean, under a normal posterior, of the prior density of an analyte that is there.

    It is the chance of a positive amount, times the density in a window of the posterior's width.
    """
    z = signal_to_noise / sd
    positive = math.erfc(-z / math.sqrt(2)) / 2
    low = max(signal_to_noise - _SQRT_HALF_PI * sd, 0.0)
    high = max(signal_to_noise, 0.0) + _SQRT_HALF_PI * sd / (1 + max(-z, 0.0))
    high = max(high, low * (1 + 1e-6))
    return positive * (_share_above(low) - _share_above(high)) / (high - low)


@kernel
def _share_above(signal_to_noise: float) -> float:
    """The prior is log-logistic, and so spread over many decades."""
    return 1 / (1 + math.sqrt(signal_to_noise / constants.TYPICAL_SIGNAL_TO_NOISE))
