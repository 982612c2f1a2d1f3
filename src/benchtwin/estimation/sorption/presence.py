"""Which analytes are there, judged over every subset of them."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel

MOST_ANALYTES = 12

_TYPICAL_SIGNAL_TO_NOISE = 300.0


@kernel
def weigh_subsets(
    mean: Floats, covariance: Floats, gain: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The likeliest concentrations with none negative, and each analyte's probability.

    `mean` and `covariance` are the posterior under a flat prior. Beforehand every subset is as
    likely as any other, and an analyte that is there gives a signal well above the noise.
    """
    count = len(mean)
    scores, likeliest, probability = np.empty(1 << count), np.zeros(count), np.zeros(count)
    amount, spread = np.empty(count), np.empty((count, count))
    typical = np.empty(count)
    for k in range(count):
        information = 0.0
        for c in range(len(gain)):
            information += gain[c, k] ** 2 / noise[c, c]
        typical[k] = _TYPICAL_SIGNAL_TO_NOISE / math.sqrt(information)
    least_misfit, best_score = math.inf, -math.inf
    for subset in range(1 << count):
        for i in range(count):
            amount[i] = mean[i]
            for j in range(count):
                spread[i, j] = covariance[i, j]
        misfit = score = 0.0
        for k in range(count):
            if not subset >> k & 1:  # Condition on its absence.
                variance = max(spread[k, k], 1e-14 * covariance[k, k])
                misfit += amount[k] ** 2 / variance
                score -= math.log(math.tau * variance) / 2
                for i in range(count):
                    if i > k or subset >> i & 1:
                        share = spread[i, k] / variance
                        amount[i] -= share * amount[k]
                        for j in range(count):
                            spread[i, j] -= share * spread[k, j]
                amount[k] = 0.0
        is_possible = True
        for k in range(count):
            if subset >> k & 1:
                sd = math.sqrt(max(spread[k, k], 1e-14 * covariance[k, k]))
                positive = math.erfc(-amount[k] / sd / math.sqrt(2)) / 2
                score += math.log(1e-300 + positive / (typical[k] + abs(amount[k]) + 1.25 * sd))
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
            probability[k] += odds * (subset >> k & 1)
    for k in range(count):
        probability[k] /= total
    return likeliest, probability
