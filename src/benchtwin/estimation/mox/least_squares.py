"""Least squares with little overhead, since a calibration makes dozens of small fits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import leastsq

from benchtwin.estimation.compiled import Floats

_MOST_ITERATIONS = 30


def minimise(
    residuals: Callable[[Floats], Floats], start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The best parameters and their variances, by Levenberg-Marquardt.

    It stops when a step lowers the sum of squares by less than the share `tolerance`.
    """
    # MINPACK scales its differences by each value, so a value near zero would have no derivative.
    shift = start - 1

    def of_shifted(shifted: Floats, /, *_: Any, **__: Any) -> Floats:
        return residuals(shifted + shift)

    best, covariance, *_ = leastsq(
        of_shifted,
        np.ones(len(start)),
        full_output=True,
        ftol=tolerance,
        maxfev=_MOST_ITERATIONS * (len(start) + 1),
        factor=1.0,
    )
    return best + shift, np.full(len(start), np.inf) if covariance is None else np.diag(covariance)
