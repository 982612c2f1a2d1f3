"""Bayesian regression on whitened columns, which learns the noise from the residuals."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import Indices, Records

# Noise is a stack of matrices, coating by coating: the estimate, what earlier readings showed, and
# the least that it can be.
ESTIMATE, EARLIER, FLOOR = range(3)

_EARLIER_READINGS = 6.0
_OUTLIER_LOG_ODDS = -6.0
# An amplitude of any size is as likely as one of e times that size, over about this many e-folds.
_VAGUE_LOG_RANGE = 3.0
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
    owners: Indices,
    parameters: Records,
    noise: Floats,
    step: Floats,
    covariance: Floats,
) -> tuple[float, float]:
    """Fill in the parameters' `step` to their posterior mean and their `covariance`.

    Updates the estimate in `noise`. Returns the log evidence and the noise's degrees of freedom.
    """
    coatings, width = noise.shape[1], white.shape[1]
    gram = np.zeros((width, width))
    rows = earlier = _EARLIER_READINGS if noise[EARLIER, 0, 0] else 0.0
    for row in range(len(bins)):
        if bins[row].count:
            rows += 1
            for i in range(width):
                entry = white[row, i]
                for j in range(width):
                    gram[i, j] += entry * white[row, j]
    precision, scatter = np.empty((coatings, coatings)), np.empty((coatings, coatings))
    log_evidence = freedom = 0.0
    for _ in range(5):
        for a in range(coatings):
            for b in range(coatings):
                precision[a, b] = noise[ESTIMATE, a, b]
                scatter[a, b] = earlier * noise[EARLIER, a, b]
        log_evidence = -rows / 2 * invert(precision)
        log_occam, fitted = _solve(gram, owners, parameters, precision, step, covariance)
        log_evidence += log_occam + _add_scatter(bins, white, owners, step, noise, scatter)
        freedom = rows - fitted / coatings
        change = 0.0
        for a in range(coatings):
            for b in range(coatings):
                log_evidence -= precision[a, b] * scatter[a, b] / 2
                # A correlation from few readings is mostly chance.
                estimate = scatter[a, b] / (max(freedom, 1.0) + (0 if a == b else coatings))
                if a == b:
                    estimate = math.hypot(estimate, noise[FLOOR, 0, a])
                    change = max(change, abs(estimate / noise[ESTIMATE, a, a] - 1))
                noise[ESTIMATE, a, b] = estimate
        if change < 0.04:
            break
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
                log_occam -= math.log(_VAGUE_LOG_RANGE * math.sqrt(value * value + variance))
    return log_occam, fitted


@kernel
def _add_scatter(
    bins: Records, white: Floats, owners: Indices, step: Floats, noise: Floats, scatter: Floats
) -> float:
    """Add up the residuals' products. Return the log density of the outliers, of any size."""
    coatings = len(scatter)
    residual = np.empty(coatings)
    log_density = 0.0
    for row in range(len(bins)):
        for c in range(coatings):
            residual[c] = white[row, c]
        for q in range(coatings, len(owners)):
            residual[owners[q, 0]] -= white[row, q] * step[owners[q, 1]]
        for a in range(coatings):
            if bins[row].count:
                for b in range(coatings):
                    scatter[a, b] += residual[a] * residual[b]
            else:
                spread = residual[a] ** 2 + noise[ESTIMATE, a, a]
                log_density += _OUTLIER_LOG_ODDS / coatings - math.log(spread) / 2
    return log_density
