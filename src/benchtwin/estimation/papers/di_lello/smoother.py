"""The backward pass of Expectation Correction (Barber 2006), with one Gaussian for each phase."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import MoxCalibration, PaperModel
from benchtwin.estimation.papers.di_lello.estimators import RawEstimator, paper_model
from benchtwin.estimation.papers.di_lello.scaling import to_estimate, to_state
from benchtwin.estimation.papers.di_lello.switching import (
    MEAN,
    MOMENTS,
    P_RISE,
    RECOVERY,
    RISE,
    TREND,
    SwitchingFilter,
    U,
    chance_of_rise,
)

_X_AND_U = slice(TREND)
"""The states that are smoothed. The trend only follows these two."""
_JITTER = np.diag([1e-2, 1e-8])
"""More process noise, in units of `r`. Without it a lag run backwards grows without bound."""


def smooth(
    calibration: MoxCalibration, sensor: str, t: ArrayLike, y: ArrayLike
) -> dict[str, Floats]:
    """The columns of `SwitchingEstimator` for one sensor, each from the whole recording."""
    columns = RawEstimator(calibration, sensors=[sensor]).update_all(t, y)  # Checks the arguments.
    model = paper_model(calibration, sensor)
    x = to_state(np.array(y, dtype=float).ravel(), model)
    moments = smooth_input(model, np.array(t, dtype=float), x)
    return dict(zip(columns, to_estimate(moments, model.knee, calibration.highest).T, strict=True))


def smooth_input(model: PaperModel, time_s: Floats, x: Floats) -> Floats:
    """For each reading: the mean and variance of `u`, and the probability of a rise."""
    forward = SwitchingFilter(model)
    out, history = np.empty((len(x), len(MOMENTS))), np.empty((len(x), 2), forward.phases.dtype)
    for row in range(len(x)):
        out[row] = forward.advance(time_s[row : row + 1], x[row : row + 1])[0]
        history[row] = forward.phases
    rows = np.flatnonzero(np.isfinite(out[:, MEAN]))
    if not len(rows):
        return out
    trends = history["state"]["mean"][..., TREND]
    filtered_means = history["state"]["mean"][..., _X_AND_U]
    filtered_covariances = history["state"]["covariance"][..., _X_AND_U, _X_AND_U]
    transitions = history["transition"][..., _X_AND_U, _X_AND_U]
    process_covariances = history["process_covariance"][..., _X_AND_U, _X_AND_U]
    means, covariances = filtered_means[-1], filtered_covariances[-1]
    chances = np.array([out[-1, P_RISE], 1 - out[-1, P_RISE]])
    for row in rows[-2::-1]:
        # The first axis is the phase at this reading, and the second that at the next.
        mean, covariance = filtered_means[row, :, None], filtered_covariances[row, :, None]
        a, q = transitions[row + 1], process_covariances[row + 1]
        predicted = a @ covariance @ a.swapaxes(-1, -2) + q + _JITTER * model.r
        precision = np.linalg.inv(predicted)
        gain = covariance @ a.swapaxes(-1, -2) @ precision
        surprise = means - np.einsum("jab,ikb->ija", a, mean)
        pair_means = mean + np.einsum("ijab,ijb->ija", gain, surprise)
        pair_covariances = covariance + gain @ (covariances - predicted) @ gain.swapaxes(-1, -2)

        rise = [chance_of_rise(p, trends[row, p], model.trend_per_s) for p in (RISE, RECOVERY)]
        p_rise = out[row, P_RISE]
        prior = np.array([[p_rise], [1 - p_rise]]) * [[p, 1 - p] for p in rise]
        misfit = np.einsum("ija,ijab,ijb->ij", surprise, precision, surprise)
        log_weights = np.log(prior + math.ulp(0)) - (misfit + np.linalg.slogdet(predicted)[1]) / 2
        weights = softmax(log_weights, axis=0) * chances + 1e-300
        chances = weights.sum(axis=1)
        means, covariances = _collapse(weights / chances[:, None], pair_means, pair_covariances)
        mean, covariance = _collapse(chances, means, covariances)
        out[row] = mean[U], max(covariance[U, U], 0), chances[RISE]
    return out


def _collapse(shares: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The moments of mixtures, whose parts lie along the last axis of `shares`."""
    mean = np.einsum("...j,...ja->...a", shares, means)
    apart = means - mean[..., None, :]
    spread = covariances + apart[..., :, None] * apart[..., None, :]
    return mean, np.einsum("...j,...jab->...ab", shares, spread)
