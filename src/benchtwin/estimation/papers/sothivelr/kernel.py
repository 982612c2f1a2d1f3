"""The filters of chapter 3, with the outlier correction of section 4.4.2.

Each analyte has three states: the share m that has sorbed, the steady-state shift a, and log tau.
The reading is the sum of a * m. A state with no variance is known, so with tau known this is the
two-analyte EKF, and with m known as well it is the linear filter.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.kalman import correct, propagate

SHARE, SHIFT, LOG_TAU = range(3)
STATES = 3

# Until so much has sorbed, a is too vague to linearise about, and tau is held at its guess.
_SHARE_TO_FREE_TAU = 0.15

PROGRESS = np.dtype(
    [
        ("time_s", float),  # of the last reading, or at first of the step
        ("value", float),  # of the last reading
        ("misfit", float),  # the sum of the squared innovations over their variances
        ("readings", float),
    ]
)


class Filter(NamedTuple):
    mean: Floats
    covariance: Floats
    progress: NDArray[np.void]
    """One record of `PROGRESS`."""
    held_log_tau_sd: Floats
    """The uncertainty that each analyte's log tau has still to be given."""
    noise_variance: float
    share_variance: float
    """What the process noise would bring m's variance to, with no readings."""
    outlier_threshold: float
    low_pass_s: float


class Steps(NamedTuple):
    """A row for each reading."""

    mean: Floats
    sd: Floats
    corrected: Floats
    outlier: Floats
    misfit: Floats
    """The reading's squared innovation over its variance; for an outlier, the threshold's."""


@kernel
def filter_exposure(state: Filter, time_s: Floats, signal: Floats, steps: Steps) -> None:
    """Take readings from which the baseline has been subtracted."""
    mean, covariance, progress = state.mean, state.covariance, state.progress[0]
    size = len(mean)
    jacobian, observation, scratch = np.eye(size), np.zeros(size), np.empty((size, size))
    for row in range(len(time_s)):
        elapsed_s = max(time_s[row] - progress.time_s, 0.0)
        value, predicted = signal[row], 0.0
        for m in range(SHARE, size, STATES):
            time_constants = elapsed_s * math.exp(-mean[m + LOG_TAU])
            jacobian[m, m] = math.exp(-time_constants)
            remaining = (1 - mean[m]) * jacobian[m, m]
            jacobian[m, m + LOG_TAU] = -remaining * time_constants
            mean[m] = 1 - remaining
            observation[m], observation[m + SHIFT] = mean[m + SHIFT], mean[m]
            predicted += mean[m + SHIFT] * mean[m]
        propagate(covariance, jacobian, scratch)
        for m in range(SHARE, size, STATES):
            covariance[m, m] += state.share_variance * (1 - jacobian[m, m] ** 2)
        is_outlier = abs(value - predicted) > state.outlier_threshold
        if is_outlier:
            share = elapsed_s / (state.low_pass_s + elapsed_s)
            value = progress.value + share * (value - progress.value)
        progress.time_s, steps.misfit[row] = max(time_s[row], progress.time_s), 0.0
        if not math.isnan(value):
            innovation, noise = value - predicted, state.noise_variance
            variance = correct(mean, covariance, observation, innovation, noise, scratch)
            progress.value = value
            progress.misfit += innovation**2 / variance
            progress.readings += 1
            miss = state.outlier_threshold if is_outlier else innovation
            steps.misfit[row] = miss**2 / variance
            _free_taus(state)
        steps.corrected[row], steps.outlier[row] = value, is_outlier
        for i in range(size):
            steps.mean[row, i], steps.sd[row, i] = mean[i], math.sqrt(covariance[i, i])


@kernel
def _free_taus(state: Filter) -> None:
    """Give log tau its variance, with the changes of m and a that leave the reading as it is."""
    for analyte, sd in enumerate(state.held_log_tau_sd):
        m = STATES * analyte
        share = state.mean[m]
        if sd and share >= _SHARE_TO_FREE_TAU:
            by_share = (1 - share) * math.log(max(1 - share, 1e-300))
            slopes = (by_share, -state.mean[m + SHIFT] * by_share / share, 1.0)
            for i in range(STATES):
                for j in range(STATES):
                    state.covariance[m + i, m + j] += sd**2 * slopes[i] * slopes[j]
            state.held_log_tau_sd[analyte] = 0.0
