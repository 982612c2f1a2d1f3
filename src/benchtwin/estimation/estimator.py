"""The one shape that all estimators have."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats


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
        self._last_time_s = -math.inf

    @abstractmethod
    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        """Take rows of `readings`, and fill the same rows of `out`, which start as NaN."""

    def update(self, t: float, y: ArrayLike) -> dict[str, float]:
        """Take one reading, with a value for each input, and return the new estimate."""
        self.update_all([t], np.reshape(y, (1, -1)))
        return self.latest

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
        if not (
            np.isfinite(time_s).all() and (np.diff(time_s, prepend=self._last_time_s) >= 0).all()
        ):
            raise InputError("times must be finite and must not go back.")
        readings[np.isinf(readings)] = math.nan
        out = np.full((len(time_s), len(self.columns)), math.nan)
        if len(time_s):
            self._advance(time_s, readings.reshape(shape), out)
            self._last_time_s = time_s[-1]
            self.latest = dict(zip(self.columns, out[-1].tolist(), strict=True))
        return dict(zip(self.columns, out.T, strict=True))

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

    def settling_time_s(self) -> float:
        """How long after an exposure begins the signal is within 1 % of steady; NaN if unknown."""
        return math.nan
