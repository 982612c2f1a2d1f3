"""A bank of linear Kalman filters for sorption on a drifting baseline.

Given time constants and the drift's roughness the model is linear, so one filter for each
combination, weighted by its evidence, is the exact Bayesian filter. Covariances are in units of the
noise variance, which is integrated out.

The state, for C coatings and K analytes, is: the steady-state amplitudes (K), the concentrations in
the cell (K), the sorbed amounts (C by K), and each baseline's level and slope (C by 2).
"""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel

_OUTLIER_SIGMAS = 5.0
_MOST_OUTLIERS_IN_A_ROW = 3
_NEGLIGIBLE_WEIGHT = 1e-12
_MISFIT_LOG_ODDS = 12.0


class Bank(NamedTuple):
    """Members are indexed by roughness (R), then by set of time constants (M)."""

    gain: Floats  # (C, K) signal per unit amplitude
    tau_s: Floats  # (M, C, K)
    mixing_s: float
    roughness: Floats  # (R,) the slope's random walk, in noise variances per s^3
    mean: Floats  # (R, M, state)
    covariance: Floats  # (R, M, state, state)
    squares: Floats  # (R, M) sum of squared standardised innovations
    log_spread: Floats  # (R, M) sum of log innovation variances
    weight: Floats  # (R, M)
    tally: Floats  # time of the state, degrees of freedom
    outliers_in_a_row: Floats  # (C,)


class Posterior(NamedTuple):
    """One row per reading."""

    amplitude: Floats  # (N, K)
    amplitude_sd: Floats  # (N, K)
    log_tau: Floats  # (N,) of the first analyte on the first coating
    log_tau_sd: Floats  # (N,)
    baseline: Floats  # (N, C)
    fit: Floats  # (N, C)
    outlier: Floats  # (N,)
    widening: Floats  # (N,) above 1 where the model does not fit


@kernel
def filter_readings(
    bank: Bank, is_exposed: bool, time_s: Floats, readings: Floats, out: Posterior
) -> None:
    for row in range(len(time_s)):
        predict(bank, is_exposed, time_s[row])
        out.outlier[row] = 0.0
        for coating in range(readings.shape[1]):
            value = readings[row, coating]
            if math.isnan(value):
                continue
            if _is_outlier(bank, coating, value):
                out.outlier[row] = 1.0
            else:
                _correct(bank, coating, value)
        out.widening[row] = _reweigh(bank)
        _summarise(bank, out, row)


@kernel
def predict(bank: Bank, is_exposed: bool, time_s: float) -> None:
    step_s = time_s - bank.tally[0]
    if step_s <= 0:
        return
    bank.tally[0] = time_s
    coatings, analytes = bank.gain.shape
    size = bank.mean.shape[2]
    first_level = size - 2 * coatings
    supply = 1.0 if is_exposed else 0.0
    mixing = step_s / max(bank.mixing_s, 1e-9)
    unmixed = math.exp(-mixing)
    transition = np.eye(size)
    half = np.empty((size, size))
    for m in range(len(bank.tau_s)):
        for k in range(analytes):
            cell = analytes + k
            transition[cell, cell], transition[cell, k] = unmixed, supply * (1 - unmixed)
            for c in range(coatings):
                sorbed = (2 + c) * analytes + k
                sorption = step_s / bank.tau_s[m, c, k]
                gap = max(abs(mixing - sorption), 1e-12)
                from_cell = -sorption * math.exp(-min(mixing, sorption)) * math.expm1(-gap) / gap
                transition[sorbed, sorbed] = math.exp(-sorption)
                transition[sorbed, cell] = from_cell
                transition[sorbed, k] = supply * (-math.expm1(-sorption) - from_cell)
        for level in range(first_level, size, 2):
            transition[level, level + 1] = step_s
        for r in range(len(bank.roughness)):
            covariance = bank.covariance[r, m]
            _transform(transition, bank.mean[r, m], covariance, half)
            for level in range(first_level, size, 2):
                covariance[level, level] += bank.roughness[r] * step_s**3 / 3
                covariance[level, level + 1] += bank.roughness[r] * step_s**2 / 2
                covariance[level + 1, level] += bank.roughness[r] * step_s**2 / 2
                covariance[level + 1, level + 1] += bank.roughness[r] * step_s


@kernel
def _transform(transition: Floats, mean: Floats, covariance: Floats, half: Floats) -> None:
    size = len(mean)
    for i in range(size):
        half[0, i] = mean[i]
    for i in range(size):
        mean[i] = 0.0
        for j in range(size):
            mean[i] += transition[i, j] * half[0, j]
    _multiply_transposed(transition, covariance, half)
    _multiply_transposed(transition, half, covariance)


@kernel
def _multiply_transposed(sparse: Floats, other: Floats, out: Floats) -> None:
    out[:] = 0.0
    for i in range(len(out)):
        for j in range(len(out)):
            if sparse[i, j] != 0.0:
                for k in range(len(out)):
                    out[i, k] += sparse[i, j] * other[k, j]


@kernel
def _observe(gain: Floats, coating: int, state: Floats) -> float:
    coatings, analytes = gain.shape
    total: float = state[len(state) - 2 * (coatings - coating)]
    for k in range(analytes):
        total += gain[coating, k] * state[(2 + coating) * analytes + k]
    return total


@kernel
def _innovation_variance(gain: Floats, coating: int, covariance: Floats, cross: Floats) -> float:
    for i in range(len(cross)):
        cross[i] = _observe(gain, coating, covariance[i])
    return _observe(gain, coating, cross) + 1.0


@kernel
def _is_outlier(bank: Bank, coating: int, value: float) -> bool:
    """No plausible member expects it. A run of such readings is real, and is let through."""
    cross = np.empty(bank.mean.shape[2])
    for r, m in np.ndindex(bank.weight.shape):
        if bank.weight[r, m] > _NEGLIGIBLE_WEIGHT:
            spread = _innovation_variance(bank.gain, coating, bank.covariance[r, m], cross)
            innovation = value - _observe(bank.gain, coating, bank.mean[r, m])
            if innovation**2 <= _OUTLIER_SIGMAS**2 * spread * bank.squares[r, m] / bank.tally[1]:
                bank.outliers_in_a_row[coating] = 0
                return False
    bank.outliers_in_a_row[coating] += 1
    return bool(bank.outliers_in_a_row[coating] <= _MOST_OUTLIERS_IN_A_ROW)


@kernel
def _correct(bank: Bank, coating: int, value: float) -> None:
    cross = np.empty(bank.mean.shape[2])
    bank.tally[1] += 1
    for r, m in np.ndindex(bank.weight.shape):
        mean, covariance = bank.mean[r, m], bank.covariance[r, m]
        spread = _innovation_variance(bank.gain, coating, covariance, cross)
        innovation = value - _observe(bank.gain, coating, mean)
        for i in range(len(mean)):
            mean[i] += cross[i] * innovation / spread
            for j in range(len(mean)):
                covariance[i, j] -= cross[i] * cross[j] / spread
        bank.squares[r, m] += innovation**2 / spread
        bank.log_spread[r, m] += math.log(spread)


@kernel
def _reweigh(bank: Bank) -> float:
    """Set the weights. Return the factor that widens the interval, 1 if the model fits.

    A response that is not of the model's shape passes for drift as rough as the bank allows, or
    rougher. Then the straightest baseline is the safer assumption.
    """
    log_likelihood = -0.5 * (bank.log_spread + bank.tally[1] * np.log(bank.squares))
    is_misfit = log_likelihood[0].max() - log_likelihood[1:].max() > _MISFIT_LOG_ODDS
    if is_misfit:
        log_likelihood[:-1] = -np.inf
    odds = np.exp(log_likelihood - log_likelihood.max())
    for r, m in np.ndindex(odds.shape):
        bank.weight[r, m] = odds[r, m]
    bank.weight[:] /= odds.sum()
    # Residuals that are mostly misfit are correlated over about twice this many readings.
    excess = bank.squares[-1].min() / bank.squares.min()
    return math.sqrt(2 * excess) if is_misfit else 1.0


@kernel
def _summarise(bank: Bank, out: Posterior, row: int) -> None:
    coatings, analytes = bank.gain.shape
    size = bank.mean.shape[2]
    state, amplitude_square = np.zeros(size), np.zeros(analytes)
    log_tau = log_tau_square = 0.0
    for r, m in np.ndindex(bank.weight.shape):
        weight, mean = float(bank.weight[r, m]), bank.mean[r, m]
        noise_variance = bank.squares[r, m] / (bank.tally[1] - 2)
        for i in range(size):
            state[i] += weight * mean[i]
        for k in range(analytes):
            variance = noise_variance * bank.covariance[r, m, k, k]
            amplitude_square[k] += weight * (mean[k] ** 2 + variance)
        log_tau += weight * math.log(bank.tau_s[m, 0, 0])
        log_tau_square += weight * math.log(bank.tau_s[m, 0, 0]) ** 2
    for k in range(analytes):
        out.amplitude[row, k] = state[k]
        variance = max(amplitude_square[k] - state[k] ** 2, 0.0)
        out.amplitude_sd[row, k] = out.widening[row] * math.sqrt(variance)
    out.log_tau[row] = log_tau
    out.log_tau_sd[row] = out.widening[row] * math.sqrt(max(log_tau_square - log_tau**2, 0.0))
    for c in range(coatings):
        out.baseline[row, c] = state[size - 2 * (coatings - c)]
        out.fit[row, c] = _observe(bank.gain, c, state)
