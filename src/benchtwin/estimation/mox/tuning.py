"""Tunes the filter on the recording that calibrates the sensors."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import FilterTuning, SensorModel
from benchtwin.estimation.mox.constants import TUNING_PRIORS
from benchtwin.estimation.mox.least_squares import minimise

_FURTHEST_SD = 4.0
_TOLERANCE = 3e-3


def tune_filter(
    errors: Callable[[FilterTuning], Floats], sensors: Sequence[SensorModel], interval_s: float
) -> FilterTuning:
    """The tuning with the least `errors` that is not far from a typical one."""
    tau_s = float(np.median([math.sqrt(each.rise_s * each.recovery_s) for each in sensors]))
    factor, power, log_sd = np.array(list(TUNING_PRIORS.values())).T

    def tuning(deviates: Floats) -> FilterTuning:
        values = factor * tau_s**power * np.exp(log_sd * deviates.clip(-_FURTHEST_SD, _FURTHEST_SD))
        return FilterTuning(**dict(zip(TUNING_PRIORS, values, strict=True)))

    def known_errors(deviates: Floats) -> Floats:
        return np.nan_to_num(errors(tuning(deviates)))

    # Errors within one time constant of each other count as a single observation.
    start = np.zeros(len(TUNING_PRIORS))
    size = math.sqrt(np.mean(known_errors(start) ** 2) * max(tau_s / interval_s, 1.0))

    def residuals(deviates: Floats) -> Floats:
        return np.append(known_errors(deviates) / size, deviates)

    return tuning(minimise(residuals, start, _TOLERANCE)[0])
