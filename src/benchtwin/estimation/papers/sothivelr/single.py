"""One analyte whose time constant is not known (section 3.2)."""

import math
from typing import Unpack

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr.filtering import FilterMethod, FitMethod, Fitted
from benchtwin.estimation.papers.sothivelr.kernel import LOG_TAU, SHIFT
from benchtwin.estimation.papers.sothivelr.pipeline import Options
from benchtwin.estimation.published_method import RESPONSE_COLUMNS, require_positive


class SingleAnalyteEKF(FilterMethod):
    """The steady-state response and the time constant, from a first guess of `tau_s` ± `tau_sd`.

    `tau_sd` is by default half of `tau_s`.
    """

    def __init__(
        self, tau_s: float, *, tau_sd: float | None = None, **options: Unpack[Options]
    ) -> None:
        require_positive(tau_s=tau_s)
        if tau_sd is not None and not 0 <= tau_sd < math.inf:
            raise InputError(f"tau_sd must be zero or more, not {tau_sd:g}.")
        super().__init__(RESPONSE_COLUMNS, {"response": "response"}, **options)
        self._tau_s = np.array([tau_s], dtype=float)
        self._log_tau_sd = 0.5 if tau_sd is None else tau_sd / tau_s

    def _columns_from(self, mean: Floats, sd: Floats) -> Floats:
        tau_s = np.exp(mean[:, LOG_TAU])
        return np.column_stack([mean[:, SHIFT], sd[:, SHIFT], tau_s, tau_s * sd[:, LOG_TAU]])


class SingleAnalyteFit(FitMethod, SingleAnalyteEKF):
    """The least-squares exponential through each whole exposure. It looks ahead.

    Only the outlier correction needs a guess of `tau_s`.
    """

    def __init__(self, tau_s: float | None = None, **options: Unpack[Options]) -> None:
        if tau_s is None and options.get("outlier_threshold") is not None:
            raise InputError("the outlier correction needs a guess of the time constant.")
        super().__init__(1.0 if tau_s is None else tau_s, **options)

    def _fit(self, elapsed_s: Floats, corrected: Floats) -> Fitted:
        from scipy.optimize import minimize_scalar

        def solve(log_tau: float) -> tuple[float, float]:
            share = -np.expm1(-elapsed_s / math.exp(log_tau))
            shift = share @ corrected / (share @ share)
            return shift, np.sum((corrected - shift * share) ** 2)

        grid = np.linspace(
            math.log(elapsed_s[elapsed_s > 0][0] / 4), math.log(100 * elapsed_s[-1]), 60
        )
        misfits = [solve(log_tau)[1] for log_tau in grid]
        best = int(np.argmin(misfits))
        if best in (0, len(grid) - 1):
            return Fitted(misfits[best], np.full(3, math.nan), np.full(3, math.nan))
        log_tau = minimize_scalar(
            lambda log_tau: solve(log_tau)[1],
            bounds=(grid[best - 1], grid[best + 1]),
            options={"xatol": 1e-9},
        ).x
        shift, squares = solve(log_tau)
        time_constants = elapsed_s / math.exp(log_tau)
        remaining = np.exp(-time_constants)
        slopes = np.column_stack([1 - remaining, remaining * time_constants])
        shift_sd, scaled_sd = self._standard_errors(slopes, squares)
        sd = np.array([0, shift_sd, scaled_sd / abs(shift)])
        return Fitted(squares, np.array([1, shift, log_tau]), sd)
