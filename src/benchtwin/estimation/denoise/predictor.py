"""Tells an oscillation from noise, by forecasting each reading from those well before it.

Noise cannot be forecast that far, so the error of this linear predictor bounds its size. If the
filters take more than that out of the readings, they are averaging away a signal.
"""

import math

import numpy as np

from benchtwin.estimation import kalman
from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.denoise import constants
from benchtwin.estimation.denoise.constants import HORIZON, PREDICTOR_ORDER
from benchtwin.estimation.denoise.texture import variance_of_mean_log

PREDICTOR = np.dtype(
    [
        ("count", "i8"),
        ("values", "f8", (HORIZON + PREDICTOR_ORDER + 1,)),  # the latest first
        ("coefficients", kalman.gaussian_dtype(PREDICTOR_ORDER)),
        ("regressors", "f8", (PREDICTOR_ORDER,)),
        ("scratch", "f8", (2, PREDICTOR_ORDER)),
        ("log_error", "f8"),  # the mean logarithm of the square of the forecast's error
        ("log_residual", "f8"),  # and of what the filters took out
    ]
)


@kernel
def note_reading(predictor: Record, value: float, level: float, least_variance: float) -> None:
    """Take a reading, and the `level` that the filters made of it."""
    values = predictor.values
    for lag in range(len(values) - 1, 0, -1):
        values[lag] = values[lag - 1]
    values[0] = value
    predictor.count += 1
    forecasts = predictor.count - len(values) + 1
    if forecasts > 0:
        error = _learn(predictor, least_variance, is_first=forecasts == 1)
        # The first forecasts are poor, so they are forgotten faster than in a plain mean.
        pace = 1 / min(1 + (forecasts - 1) / 4, constants.PREDICTOR_ERROR_READINGS)
        log_residual = math.log((value - level) ** 2 + least_variance)
        predictor.log_error += pace * (math.log(error**2 + least_variance) - predictor.log_error)
        predictor.log_residual += pace * (log_residual - predictor.log_residual)


@kernel
def _learn(predictor: Record, least_variance: float, is_first: bool) -> float:
    """One step of recursive least squares. Returns the error of the forecast."""
    values, regressors = predictor.values, predictor.regressors
    mean, covariance = predictor.coefficients.mean, predictor.coefficients.covariance
    error = values[0] - values[HORIZON]
    # Each reading is weighed by its own size, so that no spike or step rules the fit.
    size, trace = error**2 + least_variance, 0.0
    for i in range(PREDICTOR_ORDER):
        regressors[i] = values[HORIZON + 1 + i] - values[HORIZON]
        error -= mean[i] * regressors[i]
        size += regressors[i] ** 2 / PREDICTOR_ORDER
        if is_first:
            covariance[i, i] = constants.COEFFICIENT_VARIANCE
        trace += covariance[i, i]
    if trace < PREDICTOR_ORDER * constants.COEFFICIENT_VARIANCE:
        covariance *= 1 + 1 / constants.COEFFICIENT_READINGS
    kalman.correct(mean, covariance, regressors, error, size, predictor.scratch)
    return float(error)


@kernel
def most_noise(predictor: Record) -> float:
    """The largest variance that the noise can have; infinite until there are forecasts."""
    if predictor.count < len(predictor.values) + constants.FEWEST_FORECASTS:
        return math.inf
    return variance_of_mean_log(predictor.log_error)


@kernel
def restore(predictor: Record, level: float, variance: float, value: float) -> tuple[float, float]:
    """The level and its variance, with what the filters took for noise in excess put back.

    `value` is NaN for a reading that is missing or a spike.
    """
    noise, residual = most_noise(predictor), variance_of_mean_log(predictor.log_residual)
    share = 1 - constants.RESIDUAL_OF_NOISE * noise / residual
    if share <= 0:
        return level, variance
    if math.isnan(value):
        return level, variance + share * residual
    return level + share * (value - level), variance + share * (noise - variance)
