"""The one shape that all estimators have."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats

TIMES_MUST_ADVANCE = "times must be finite and must not go back."


class Estimator(ABC):
    """Turns readings into estimates, each from the readings up to it alone.

    Times are seconds and may be uneven. A missing reading is NaN, and so is an estimate that cannot
    be given yet. Column `x` has its standard deviation in `x_sd`, and in `x_sd_total` where a
    calibration adds to it. Reports draw columns that start with `baseline` or `fit` on the signal.
    """

    def __init__(
        self,
        columns: Mapping[str, str | None],
        findings: Mapping[str, str],
        inputs: Sequence[str] = (),
    ) -> None:
        self.columns = dict(columns)
        """The unit of each column of an estimate. None stands for the signal's own unit."""
        self.findings = dict(findings)
        """The columns that a run quotes as its results, by the result's name."""
        self.inputs = tuple(inputs)
        """The stream's channels that it reads. If none are named, it reads any single one."""
        self.latest = dict.fromkeys(columns, math.nan)
        self._last_time_s = -sys.float_info.max
        self._numbered_columns = list(enumerate(columns))
        self._blank_estimate = np.full((1, len(columns)), math.nan)

    @abstractmethod
    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        """Take rows of `readings`, and fill the same rows of `out`, which start as NaN."""

    def update(self, t: float, y: ArrayLike) -> dict[str, float]:
        """Take one reading, with a value for each input, and return the new estimate."""
        # On one row NumPy's checks would cost more than most filters, so these are plain Python.
        if not self._last_time_s <= t < math.inf:
            raise InputError(TIMES_MUST_ADVANCE)
        time_s, out = np.empty(1), self._blank_estimate.copy()
        time_s[0] = t
        self._advance(time_s, self._one_row(y), out)
        return self._publish(t, out.tolist()[0])

    def _publish(self, t: float, values: list[float]) -> dict[str, float]:
        # Twice as fast as dict(zip(...)).
        estimate: dict[str, float] = {}
        for index, column in self._numbered_columns:
            estimate[column] = values[index]
        self._last_time_s, self.latest = t, estimate
        return estimate

    def _one_row(self, y: ArrayLike) -> Floats:
        if isinstance(y, float) and len(self.inputs) < 2:
            row = np.empty((1, 1))
            row[0, 0] = math.nan if math.isinf(y) else y
            return row
        row = np.array(y, dtype=float).reshape(1, -1)
        values = row.tolist()[0]
        if len(values) != (len(self.inputs) or 1):
            raise InputError(f"expected {len(self.inputs) or 1} value(s), not {len(values)}.")
        if math.inf in values or -math.inf in values:
            row[np.isinf(row)] = math.nan
        return row

    def update_all(self, t: ArrayLike, y: ArrayLike) -> dict[str, Floats]:
        """Take many readings, a row each. The results equal those of repeated `update`."""
        time_s = np.array(t, dtype=float, ndmin=1)
        readings = np.array(y, dtype=float, order="C")
        shape = (len(time_s), len(self.inputs) or 1)
        if time_s.ndim != 1 or readings.size != math.prod(shape) or len(readings) != len(time_s):
            raise InputError(
                f"expected {shape[0]} readings of {shape[1]} value(s) each, but their shape is"
                f" {readings.shape}."
            )
        bounded = np.concatenate([[self._last_time_s], time_s, [sys.float_info.max]])
        if not (bounded[:-1] <= bounded[1:]).all():
            raise InputError(TIMES_MUST_ADVANCE)
        readings[np.isinf(readings)] = math.nan
        out = np.full((len(time_s), len(self.columns)), math.nan)
        if len(time_s):
            self._advance(time_s, readings.reshape(shape), out)
            self._publish(float(time_s[-1]), out[-1].tolist())
        return dict(zip(self.columns, out.T, strict=True))

    def preview(self, t: ArrayLike, y: ArrayLike) -> None:  # noqa: B027
        """Show the whole recording before feeding it in parts. Only offline methods look."""

    def within(self, relative: float, *, absolute: float = 0.0) -> bool:
        """Whether every finding's `_sd` is at most this share of it, or at most `absolute`.

        An analyte that is absent never meets a relative limit; `absolute` is for that case.
        """
        return all(
            self.latest[f"{column}_sd"] <= max(relative * abs(self.latest[column]), absolute)
            for column in self.findings.values()
        )

    def remarks(self) -> list[str]:
        """What a reader of the latest estimate should be warned of."""
        return []


class ExposureEstimator(Estimator):
    """An estimator that is told when the sample is switched in and out, ahead of time or not."""

    @abstractmethod
    def begin_exposure(self, t: float) -> None: ...

    @abstractmethod
    def end_exposure(self, t: float) -> None: ...

    def set_flow(self, ml_per_min: float) -> None:
        """Take the flow rate of the exposures that begin from now on. Most estimators ignore it."""

    def settling_time_s(self) -> float:
        """How long after an exposure begins the signal is within 1 % of steady; NaN if unknown."""
        return math.nan
