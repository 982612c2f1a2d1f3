"""The posterior of one curve's parameters, averaged over hypotheses on the baseline."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import Records, linearise, number_columns
from benchtwin.estimation.sorption.regression import ESTIMATE, regress
from benchtwin.estimation.sorption.whitening import whiten

# The rows of a baseline, which has a column for each coating.
TIME, LEVEL, SLOPE, CURVATURE, SLOPE_VARIANCE = range(5)

_MOST_STEPS = 25
_NEGLIGIBLE_LOG_ODDS = 4.0


@kernel
def fit(
    bins: Records,
    values: Floats,
    terms: Records,
    parameters: Records,
    noise: Floats,
    hypotheses: Records,
    best: int,
    baseline: Floats,
) -> tuple[float, int, float, Floats, Floats]:
    """Take Gauss-Newton steps under the `best` hypothesis so far, then weigh all of them.

    `parameters`, `noise` and `baseline` are left as the best hypothesis has them. Returns the log
    evidence, that hypothesis, its degrees of freedom, and the parameters' mean and covariance.
    """
    coatings, count = values.shape[1], len(parameters)
    column_of, owners = number_columns(terms, parameters, coatings)
    columns, white = np.empty((len(bins), len(owners))), np.empty((len(bins), len(owners)))
    misses, state = np.empty((len(bins), len(owners))), np.empty((len(owners), 5))
    steps = np.zeros((len(hypotheses), count))
    covariances = np.empty((len(hypotheses), count, count))
    noises = np.empty((len(hypotheses), coatings, coatings))
    baselines = np.empty((len(hypotheses), 5, coatings))
    scores, freedoms = np.empty(len(hypotheses)), np.empty(len(hypotheses))
    last_step, caution = np.zeros(count), 1.0
    for iteration in range(_MOST_STEPS):
        linearise(bins, values, terms, parameters, column_of, columns)
        scores.fill(-math.inf)
        first, abandoned, reach = best, -1, 0.0
        for turn in range(-1, len(hypotheses)):
            h = first if turn < 0 else turn
            hypothesis = hypotheses[h]
            if turn == first or (turn >= 0 and hypothesis.ladder == abandoned):
                continue
            log_spread, slope_variance = whiten(bins, columns, hypothesis, white, misses, state)
            score, freedoms[h] = regress(
                bins, white, misses, owners, parameters, noise, steps[h], covariances[h]
            )
            scores[h] = score - coatings * log_spread / 2 + hypothesis.log_prior
            _copy(noise[ESTIMATE], noises[h])
            _find_baseline(bins, state, owners, parameters, steps[h], baselines[h])
            for c in range(coatings):
                line_variance = covariances[h, coatings + c, coatings + c]
                baselines[h, SLOPE_VARIANCE, c] = line_variance + slope_variance * noises[h, c, c]
            if scores[h] > scores[best]:
                best = h
            if h == best:
                reach = _reach(parameters, steps[h], covariances[h])
            if turn < 0 and reach and iteration < _MOST_STEPS - 1:
                break
            if turn > 0 and scores[h] < min(scores[h - 1], scores[best] - _NEGLIGIBLE_LOG_ODDS):
                abandoned = hypothesis.ladder
        _copy(noises[best], noise[ESTIMATE])
        if not reach or iteration == _MOST_STEPS - 1:
            break
        onward = 0.0
        for p in range(count):
            onward += steps[best, p] * last_step[p] / parameters[p].stride ** 2
        caution = caution / 2 if onward < 0 else min(1.3 * caution, 1.0)
        for p in range(count):
            last_step[p] = steps[best, p]
            parameters[p].value += steps[best, p] * caution / max(reach, 1.0)
    total, mean, covariance = _average(scores, best, steps, covariances, freedoms)
    for p in range(count):
        if reach:  # It has not converged, and a step from here cannot be trusted.
            mean[p] = steps[best, p] = 0.0
        mean[p] += parameters[p].value
        parameters[p].value += steps[best, p]
    _copy(baselines[best], baseline)
    return scores[best] + math.log(total), best, freedoms[best], mean, covariance


@kernel
def _reach(parameters: Records, step: Floats, covariance: Floats) -> float:
    """The step's length in strides, or 0 if the curve is as good as linear over it."""
    longest, is_curved, is_far = 1e-9, False, False
    for p in range(len(parameters)):
        prior = parameters[p]
        if prior.sd > 0 and prior.stride < math.inf:
            is_curved = True
            longest = max(longest, abs(step[p]) / prior.stride)
        is_far |= step[p] ** 2 > covariance[p, p] > 0
    return longest if is_curved and (is_far or longest > 0.15) else 0.0


@kernel
def _find_baseline(
    bins: Records, state: Floats, owners: Records, parameters: Records, step: Floats, out: Floats
) -> None:
    coatings, now_s = out.shape[1], bins[len(bins) - 1].time_s
    for c in range(coatings):
        slope = parameters[coatings + c].value + step[coatings + c]
        out[TIME, c] = now_s
        out[LEVEL, c] = parameters[c].value + step[c] + slope * now_s + state[c, 0]
        out[SLOPE, c] = slope + state[c, 1]
        out[CURVATURE, c] = state[c, 2]
    for q in range(coatings, len(owners)):
        for order in range(3):
            out[LEVEL + order, owners[q, 0]] -= state[q, order] * step[owners[q, 1]]


@kernel
def _average(
    scores: Floats, best: int, steps: Floats, covariances: Floats, freedoms: Floats
) -> tuple[float, Floats, Floats]:
    """The sum of the odds against the best hypothesis, and the moments of the mixture."""
    count = steps.shape[1]
    total, mean, covariance = 0.0, np.zeros(count), np.zeros((count, count))
    for h in range(len(scores)):
        total += math.exp(scores[h] - scores[best])
    for h in range(len(scores)):
        for p in range(count):
            mean[p] += math.exp(scores[h] - scores[best]) / total * steps[h, p]
    for h in range(len(scores)):
        weight = math.exp(scores[h] - scores[best]) / total
        if weight:
            student = freedoms[h] / (freedoms[h] - 2) if freedoms[h] > 2.5 else 5.0
            for p in range(count):
                for q in range(count):
                    apart = (steps[h, p] - mean[p]) * (steps[h, q] - mean[q])
                    covariance[p, q] += weight * (student * covariances[h, p, q] + apart)
    return total, mean, covariance


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """Numba takes seconds to compile an assignment of slices."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
