"""The filters of chapter 3, with the outlier correction of section 4.4.2.

Each analyte has three states: the share m that has sorbed, the steady-state shift a, and log tau.
The reading is the sum of a * m. A state with no variance is known, so with tau known this is the
two-analyte EKF, and with m known as well it is the linear filter.
"""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.kalman import correct, propagate

SHARE, SHIFT, LOG_TAU = range(3)
STATES = 3

# Until so much has sorbed, a is too vague to linearise about, and tau is held at its guess.
_SHARE_TO_FREE_TAU = 0.15


class Filter(NamedTuple):
    mean: Floats
    covariance: Floats
    last: Floats
    """The time and the value of the last reading, or at first of the step."""
    misfit: Floats
    """The sum of the squared innovations over their variances, and their number."""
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
    mean, covariance, last = state.mean, state.covariance, state.last
    size = len(mean)
    jacobian, observation, scratch = np.eye(size), np.zeros(size), np.empty((size, size))
    for row in range(len(time_s)):
        elapsed_s, value, predicted = max(time_s[row] - last[0], 0.0), signal[row], 0.0
        for m in range(0, size, STATES):
            time_constants = elapsed_s * math.exp(-mean[m + LOG_TAU])
            jacobian[m, m] = math.exp(-time_constants)
            remaining = (1 - mean[m]) * jacobian[m, m]
            jacobian[m, m + LOG_TAU] = -remaining * time_constants
            mean[m] = 1 - remaining
            observation[m], observation[m + SHIFT] = mean[m + SHIFT], mean[m]
            predicted += mean[m + SHIFT] * mean[m]
        propagate(covariance, jacobian, scratch)
        for m in range(0, size, STATES):
            covariance[m, m] += state.share_variance * (1 - jacobian[m, m] ** 2)
        is_outlier = abs(value - predicted) > state.outlier_threshold
        if is_outlier:
            value = last[1] + (value - last[1]) * elapsed_s / (state.low_pass_s + elapsed_s)
        last[0], steps.misfit[row] = max(time_s[row], last[0]), 0.0
        if not math.isnan(value):
            last[1] = value
            surprise = value - predicted
            spread = correct(mean, covariance, observation, surprise, state.noise_variance, scratch)
            state.misfit[0] += surprise**2 / spread
            state.misfit[1] += 1
            steps.misfit[row] = (state.outlier_threshold if is_outlier else surprise) ** 2 / spread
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
