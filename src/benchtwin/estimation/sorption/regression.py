"""Bayesian regression on whitened columns, which learns the noise from the residuals."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import Indices, Records

# Noise is a stack of matrices, coating by coating: the estimate, what earlier readings showed, and
# (in each row) the least variances.
ESTIMATE, EARLIER, FLOOR = range(3)

_EARLIER_READINGS = 6.0
_FIRST_OUTLIER_LOG_ODDS, _FURTHER_OUTLIER_LOG_ODDS = -6.0, -3.5
# A parameter with no prior counts as having had one this many times as wide as itself.
_VAGUE_WIDTH = 3.0
_DAMPING = 1e-11


@kernel
def invert(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, and return the log of its determinant."""
    log_determinant = 0.0
    for k in range(len(matrix)):
        pivot = max(abs(matrix[k, k]), 1e-200)
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            factor = matrix[i, k]
            if i != k and factor != 0:
                matrix[i, k] = 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant


@kernel
def regress(
    bins: Records,
    white: Floats,
    misses: Floats,
    owners: Indices,
    parameters: Records,
    noise: Floats,
    step: Floats,
    covariance: Floats,
) -> tuple[float, float]:
    """Fill in the parameters' `step` to their posterior mean and their `covariance`.

    Updates the estimate in `noise`. Returns the log evidence and the noise's degrees of freedom.
    """
    coatings, gram = noise.shape[1], white.T @ white
    rows = earlier = _EARLIER_READINGS if noise[EARLIER, 0, 0] else 0.0
    for row in range(len(bins)):
        rows += bins[row].count > 0
    precision, scatter = np.empty((coatings, coatings)), np.empty((coatings, coatings))
    log_evidence = freedom = 0.0
    for _ in range(5):
        for a in range(coatings):
            for b in range(coatings):
                precision[a, b] = noise[ESTIMATE, a, b]
                scatter[a, b] = earlier * noise[EARLIER, a, b]
        log_evidence = -rows / 2 * invert(precision)
        log_occam, fitted = _solve(gram, owners, parameters, precision, step, covariance)
        log_evidence += log_occam
        _add_scatter(gram, owners, step, scatter)
        freedom = rows - fitted / coatings
        divisor = max(freedom, 1.0)
        change = 0.0
        for a in range(coatings):
            for b in range(coatings):
                log_evidence -= precision[a, b] * scatter[a, b] / 2
                # A correlation from few readings is mostly chance.
                estimate = scatter[a, b] / (divisor + (0 if a == b else 3 * coatings / divisor))
                if a == b:
                    estimate = math.hypot(estimate, noise[FLOOR, 0, a])
                    change = max(change, abs(estimate / noise[ESTIMATE, a, a] - 1))
                noise[ESTIMATE, a, b] = estimate
        if change < 0.04:
            break
    log_odds = _FIRST_OUTLIER_LOG_ODDS
    for row in range(len(bins)):
        if not bins[row].count:
            log_evidence += log_odds + _log_outlier_density(misses[row], owners, step, noise)
            log_odds = _FURTHER_OUTLIER_LOG_ODDS
    return log_evidence, freedom


@kernel
def _solve(
    gram: Floats,
    owners: Indices,
    parameters: Records,
    precision: Floats,
    step: Floats,
    covariance: Floats,
) -> tuple[float, float]:
    """Return the log of Occam's factor, and how many parameters the readings had to settle."""
    coatings, count = len(precision), len(parameters)
    gradient = np.zeros(count)
    covariance.fill(0.0)
    for i in range(coatings, len(owners)):
        coating, p = owners[i, 0], owners[i, 1]
        for c in range(coatings):
            gradient[p] += precision[coating, c] * gram[i, c]
        for j in range(coatings, len(owners)):
            covariance[p, owners[j, 1]] += precision[coating, owners[j, 0]] * gram[i, j]
    for p in range(count):
        prior = parameters[p]
        stiffness = 1 / prior.sd**2 if prior.sd else 1.0
        covariance[p, p] += stiffness + _DAMPING * covariance[p, p] + 1e-100
        gradient[p] += stiffness * (prior.mean - prior.value)
    log_occam, fitted = -invert(covariance) / 2, 0.0
    for p in range(count):
        prior = parameters[p]
        step[p] = 0.0
        for other in range(count):
            step[p] += covariance[p, other] * gradient[other]
        value, variance = prior.value + step[p], abs(covariance[p, p])
        if prior.sd == 0:
            covariance[p, p] = 0.0
        elif prior.sd < math.inf:
            log_occam -= math.log(prior.sd) + ((value - prior.mean) / prior.sd) ** 2 / 2
            fitted += 1 - variance / prior.sd**2
        else:
            fitted += 1
            if p >= coatings:  # A level's size means nothing.
                log_occam -= math.log(_VAGUE_WIDTH * math.sqrt(value * value + variance))
    return log_occam, fitted


@kernel
def _add_scatter(gram: Floats, owners: Indices, step: Floats, scatter: Floats) -> None:
    """Add the products of the coatings' residuals after the `step`."""
    coatings = len(scatter)
    for i in range(len(owners)):
        weight = 1.0 if i < coatings else -step[owners[i, 1]]
        for j in range(len(owners)):
            other = 1.0 if j < coatings else -step[owners[j, 1]]
            scatter[owners[i, 0], owners[j, 0]] += weight * gram[i, j] * other


@kernel
def _log_outlier_density(misses: Floats, owners: Indices, step: Floats, noise: Floats) -> float:
    """An outlier is as likely to miss by 10 to 20 sigmas as by 100 to 200."""
    coatings, log_density = noise.shape[1], 0.0
    for c in range(coatings):
        miss = misses[c]
        for q in range(coatings, len(owners)):
            miss -= misses[q] * step[owners[q, 1]] if owners[q, 0] == c else 0.0
        log_density -= math.log(miss**2 + noise[ESTIMATE, c, c]) / 2
    return log_density
