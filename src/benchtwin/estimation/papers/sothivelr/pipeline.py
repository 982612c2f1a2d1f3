"""The steps of figure 5.1: subtract the baseline, correct the outliers, then estimate."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from benchtwin.errors import unknown
from benchtwin.estimation.baselines import BASELINES, Line
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.published_method import (
    FEWEST_READINGS,
    PublishedMethod,
    require_positive,
)


class Options(TypedDict, total=False):
    """What each of the thesis's filters and fits takes."""

    baseline: str
    """One of `BASELINES`; by default the extrapolation."""
    baseline_readings: int | None
    """The most readings that a baseline is drawn through, on each side."""
    outlier_threshold: float | None
    """A reading that is further from its prediction goes through the low-pass filter."""
    noise_sd: float | None
    delay_s: float | None
    """How long the sample takes from the valve to the sensor. Without it, the start is sought."""


class BaselineMethod(PublishedMethod):
    """Treats each exposure alone, on a baseline that is fixed when it begins.

    The estimate stands from the exposure's end until the next one.
    """

    _is_offline = False

    def __init__(
        self,
        estimates: Mapping[str, str | None],
        findings: Mapping[str, str],
        inputs: Sequence[str] = (),
        *,
        baseline: str = "extrapolation",
        baseline_readings: int | None = None,
        outlier_threshold: float | None = None,
        noise_sd: float | None = None,
        delay_s: float | None = None,
    ) -> None:
        if baseline not in BASELINES:
            raise unknown("baseline", baseline, BASELINES)
        require_positive(outlier_threshold=outlier_threshold)
        self._baseline = BASELINES[baseline]
        super().__init__(
            {**estimates, "baseline": None, "corrected": None, "outlier": ""},
            findings,
            inputs,
            noise_sd=noise_sd,
            baseline_readings=(
                self._baseline.readings if baseline_readings is None else baseline_readings
            ),
            delay_s=delay_s or 0.0,
            looks_ahead=self._is_offline or self._baseline.looks_ahead,
        )
        self._outlier_threshold = outlier_threshold or math.inf
        self._is_delay_known = delay_s is not None
        self._lines: tuple[Line, Line] | None = None
        self._standing = np.full(len(estimates), math.nan)

    @abstractmethod
    def _start(self, time_s: float) -> None:
        """An exposure begins, and its baseline and `_noise_sd` are known."""

    @abstractmethod
    def _estimate(self, time_s: Floats, signal: Floats) -> tuple[Floats, Floats, Floats]:
        """For readings of the exposure: rows of estimates, then `corrected` and `outlier`."""

    def _baseline_at(self, time_s: Floats) -> tuple[Floats, Floats]:
        assert self._lines is not None
        return self._baseline.at(time_s, *self._lines)

    def _begin(self, time_s: float) -> None:
        self._lines, self._standing[:] = None, math.nan
        before = self._quiet_readings()
        after = self._quiet_readings(after=True) if self._baseline.looks_ahead else before
        if before and after:
            self._noise_sd = self._noise_sd_of(before[1])
            self._interval_s = float(np.median(np.diff(before[0])))
            self._lines = (self._line_through(*before), self._line_through(*after))
            self._start(time_s)

    def _line_through(self, time_s: Floats, signal: Floats) -> Line:
        if self._outlier_threshold < math.inf:
            from scipy.stats import siegelslopes

            slope, level = siegelslopes(signal, np.arange(len(signal)))
            misfit = np.abs(signal - level - slope * np.arange(len(signal)))
            is_kept = misfit <= max(self._outlier_threshold, np.sort(misfit)[FEWEST_READINGS - 1])
            time_s, signal = time_s[is_kept], signal[is_kept]
        return Line.through(time_s, signal)

    def _end(self, time_s: float) -> None:
        pass

    def _follow(self, time_s: Floats, signal: Floats, out: Floats) -> None:
        if self._lines is None:
            return
        estimates, (baseline, corrected, outlier) = out[:, :-3], out[:, -3:].T
        baseline[:], _ = self._baseline_at(time_s)
        if self._is_exposed:
            estimates[:], corrected[:], outlier[:] = self._estimate(time_s, signal)
            self._standing = estimates[-1].copy()
        else:
            estimates[:], corrected[:], outlier[:] = self._standing, signal - baseline, 0
