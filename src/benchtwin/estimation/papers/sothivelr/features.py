"""The steady-state features of table 1.1."""

import math
from collections.abc import Callable

import numpy as np

from benchtwin.errors import unknown
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr.pipeline import BaselineMethod
from benchtwin.estimation.published_method import RESPONSE_COLUMNS

# Of a reading y and its baseline b: the feature, and its derivatives by each.
_FEATURES: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats | float, Floats | float]]] = {
    "difference": lambda y, b: (y - b, 1, -1),
    "relative": lambda y, b: (y / b, 1 / b, -y / b**2),
    "fractional": lambda y, b: ((y - b) / b, 1 / b, -y / b**2),
    "log-relative": lambda y, b: (np.log(y / b), 1 / y, -1 / b),
}


class SteadyStateFeature(BaselineMethod):
    """The latest reading against its baseline, as `response`: right once the sensor has settled.

    The `feature` is "difference", "relative", "fractional" or "log-relative".
    """

    def __init__(
        self,
        feature: str = "difference",
        *,
        baseline: str = "constant",
        baseline_readings: int | None = None,
        noise_sd: float | None = None,
    ) -> None:
        if feature not in _FEATURES:
            raise unknown("feature", feature, _FEATURES)
        self._feature = _FEATURES[feature]
        units = {} if feature == "difference" else {"response": "", "response_sd": ""}
        super().__init__(
            RESPONSE_COLUMNS | units,
            {"response": "response"},
            baseline=baseline,
            baseline_readings=baseline_readings,
            noise_sd=noise_sd,
        )

    def _start(self, time_s: float) -> None:
        pass

    def _estimate(self, time_s: Floats, signal: Floats) -> tuple[Floats, Floats, Floats]:
        baseline, variance = self._baseline_at(time_s)
        rows = np.full((1 + len(signal), len(self._standing)), math.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            rows[1:, 0], by_signal, by_baseline = self._feature(signal, baseline)
            rows[1:, 1] = self._noise_sd * np.sqrt(by_signal**2 + by_baseline**2 * variance)
        if (is_undefined := ~np.isfinite(rows[1:, 0]) & ~np.isnan(signal)).any():
            rows[1:][is_undefined] = math.nan
            self._problem = "this feature needs a signal that keeps to one side of zero"
        # Where a reading is missing, the one before it stands.
        rows[0] = self._standing
        latest = np.maximum.accumulate(np.where(np.isnan(signal), 0, 1 + np.arange(len(signal))))
        return rows[latest], signal - baseline, np.zeros(len(signal))
