"""Bayesian regression on whitened columns, which learns the noise from the residuals."""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.curves import Layout
from benchtwin.estimation.sorption.history import Records
from benchtwin.estimation.sorption.whitening import Whitened


class Noise(NamedTuple):
    """Covariances of one reading's noise, coating by coating."""

    estimate: Floats
    earlier: Floats
    """What the readings before the flush showed; zero if there were none."""
    floor: Floats
    """The least variance of each coating."""


class Posterior(NamedTuple):
    step: Floats
    """From each unknown's value to its posterior mean."""
    covariance: Floats


@kernel
def regress(
    bins: Records, data: Whitened, layout: Layout, priors: Records, noise: Noise, out: Posterior
) -> tuple[float, float]:
    """Find the posterior of the unknowns, whose `priors` are given, and update the noise.

    Returns the log evidence, which is -inf if there is no solution, and the noise's degrees of
    freedom.
    """
    coatings, gram = len(noise.floor), _gram(data.standardised)
    rows = earlier = constants.EARLIER_READINGS if noise.earlier[0, 0] else 0.0
    for row in range(len(bins)):
        rows += bins[row].count > 0
    precision, scatter = np.empty((coatings, coatings)), np.empty((coatings, coatings))
    residuals = np.empty((coatings, len(bins)))
    log_evidence = freedom = 0.0
    for _ in range(constants.MOST_NOISE_ROUNDS):
        for a in range(coatings):
            for b in range(coatings):
                precision[a, b] = noise.estimate[a, b]
                scatter[a, b] = earlier * noise.earlier[a, b]
        log_evidence = -rows / 2 * invert(precision)
        log_occam, fitted = _solve(gram, layout, priors, precision, out)
        log_evidence += log_occam
        _find_residuals(data.standardised, layout, out.step, residuals)
        for a in range(coatings):
            for b in range(coatings):
                for row in range(len(bins)):
                    scatter[a, b] += residuals[a, row] * residuals[b, row]
                log_evidence -= precision[a, b] * scatter[a, b] / 2
        if not math.isfinite(log_evidence):
            return -math.inf, 0.0
        freedom = rows - fitted / coatings
        if _learn_noise(scatter, max(freedom, 1.0), noise) < constants.NOISE_TOLERANCE:
            break
    if rows - earlier < len(bins):
        _find_residuals(data.innovations, layout, out.step, residuals)
        log_evidence += _log_evidence_of_outliers(bins, residuals, noise.estimate)
    return log_evidence, freedom


@kernel
def _log_evidence_of_outliers(bins: Records, residuals: Floats, noise: Floats) -> float:
    """An outlier is as likely to miss by 10 to 20 sds as by 100 to 200."""
    log_evidence, log_odds = 0.0, constants.FIRST_OUTLIER_LOG_ODDS
    for row in range(len(bins)):
        if not bins[row].count:
            log_evidence += log_odds
            for c in range(len(noise)):
                log_evidence -= math.log(residuals[c, row] ** 2 + noise[c, c]) / 2
            log_odds = constants.FURTHER_OUTLIER_LOG_ODDS
    return log_evidence


@kernel
def invert(matrix: Floats) -> float:
    """Invert a symmetric matrix in place, by its Cholesky factor L, and return its log determinant.

    That is NaN if the matrix is not positive definite. Only the lower triangle is read.
    """
    size, log_determinant = len(matrix), 0.0
    for j in range(size):  # L, with the reciprocals of its diagonal
        for i in range(j, size):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if i > j:
                matrix[i, j] = total * matrix[j, j]
            elif total > 0:
                matrix[j, j] = 1 / math.sqrt(total)
                log_determinant += math.log(total)
            else:
                return math.nan
    for j in range(size):  # inv(L)
        for i in range(j + 1, size):
            total = 0.0
            for k in range(j, i):
                total -= matrix[i, k] * matrix[k, j]
            matrix[i, j] = total * matrix[i, i]
    for j in range(size):  # inv(L)' inv(L)
        for i in range(j, size):
            total = 0.0
            for k in range(i, size):
                total += matrix[k, i] * matrix[k, j]
            matrix[i, j] = matrix[j, i] = total
    return log_determinant


@kernel
def _gram(columns: Floats) -> Floats:
    """X' X."""
    count = columns.shape[1]
    gram = np.zeros((count, count))
    for row in range(len(columns)):
        for i in range(count):
            value = columns[row, i]
            if value:
                for j in range(count):
                    gram[i, j] += value * columns[row, j]
    return gram


@kernel
def _solve(
    gram: Floats, layout: Layout, priors: Records, precision: Floats, out: Posterior
) -> tuple[float, float]:
    """Return the log of Occam's factor, and how many unknowns the readings had to settle."""
    coatings, count, matrix = len(precision), len(priors), out.covariance
    gradient = np.zeros(count)
    matrix.fill(0.0)
    for i in range(coatings, len(gram)):
        coating, u = layout.coating[i], layout.unknown[i]
        for c in range(coatings):
            gradient[u] += precision[coating, c] * gram[i, c]
        for j in range(coatings, len(gram)):
            matrix[u, layout.unknown[j]] += precision[coating, layout.coating[j]] * gram[i, j]
    for u in range(count):
        stiffness = 1 / priors[u].sd ** 2
        matrix[u, u] += stiffness + constants.DAMPING * matrix[u, u] + 1e-100
        gradient[u] += stiffness * (priors[u].mean - priors[u].value)
    log_occam, fitted = -invert(matrix) / 2, 0.0
    for u in range(count):
        prior, step = priors[u], 0.0
        for other in range(count):
            step += matrix[u, other] * gradient[other]
        out.step[u], value, variance = step, prior.value + step, matrix[u, u]
        fitted += 1 - variance / prior.sd**2
        if prior.sd < math.inf:
            log_occam -= math.log(prior.sd) + ((value - prior.mean) / prior.sd) ** 2 / 2
        elif u >= coatings:  # A level's size means nothing.
            log_occam -= math.log(constants.VAGUE_WIDTH * math.sqrt(value**2 + variance))
    return log_occam, fitted


@kernel
def _find_residuals(columns: Floats, layout: Layout, step: Floats, out: Floats) -> None:
    """A row of residuals for each coating, after the `step`."""
    out.fill(0.0)
    for q in range(columns.shape[1]):
        c, weight = layout.coating[q], 1.0 if q < len(out) else -step[layout.unknown[q]]
        for row in range(len(columns)):
            out[c, row] += weight * columns[row, q]


@kernel
def _learn_noise(scatter: Floats, freedom: float, noise: Noise) -> float:
    """Update the estimate, and return the largest relative change of a variance."""
    coatings, change = len(scatter), 0.0
    # A correlation from few readings is mostly chance.
    shrunk = freedom + constants.CORRELATION_SHRINKAGE * coatings / freedom
    for a in range(coatings):
        variance = math.hypot(scatter[a, a] / freedom, noise.floor[a])
        change = max(change, abs(variance / noise.estimate[a, a] - 1))
        for b in range(coatings):
            noise.estimate[a, b] = scatter[a, b] / shrunk
        noise.estimate[a, a] = variance
    return change
