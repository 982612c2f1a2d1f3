"""Tunes the filter on the recording that calibrates the sensors."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import FilterTuning, SensorModel

_FURTHEST_SD = 4.0


def tune_filter(
    estimate: Callable[[FilterTuning], Floats],
    reference: Floats,
    sensors: Sequence[SensorModel],
    interval_s: float,
) -> FilterTuning:
    """The tuning whose `estimate` is closest to the reference, and not far from a typical one."""
    tau_s = float(np.median([math.sqrt(each.rise_s * each.recovery_s) for each in sensors]))
    priors = {  # A typical value, and the standard deviation of its logarithm.
        "calm_per_s": (1e-4 / tau_s, 4.0),
        "gust_per_s": (0.3 / tau_s, 3.0),
        "calm_s": (4 * tau_s, 3.0),
        "gust_s": (tau_s / 4, 3.0),
        "noise_factor": (1.0, 0.7),
        "rise_lead": (1.0, 0.7),
        "recovery_lead": (1.0, 0.7),
    }
    typical, log_sd = np.array(list(priors.values())).T

    def tuning(deviates: Floats) -> FilterTuning:
        return FilterTuning(**dict(zip(priors, typical * np.exp(log_sd * deviates), strict=True)))

    def errors(deviates: Floats) -> Floats:
        return np.nan_to_num(estimate(tuning(deviates)) - reference)

    # Errors within one time constant of each other count as a single observation.
    start = np.zeros(len(priors))
    size = math.sqrt(np.mean(errors(start) ** 2) * max(tau_s / interval_s, 1.0))

    def misfit(deviates: Floats) -> Floats:
        return np.append(errors(deviates) / size, deviates)

    best = least_squares(
        misfit, start, bounds=(-_FURTHEST_SD, _FURTHEST_SD), ftol=1e-3, max_nfev=20
    )
    return tuning(best.x)
