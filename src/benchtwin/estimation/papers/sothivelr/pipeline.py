"""The steps of figure 5.1: subtract the baseline, correct the outliers, then estimate."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
from scipy.stats import siegelslopes

from benchtwin.errors import unknown
from benchtwin.estimation.baselines import BASELINES, VAGUE, Line
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr import kernel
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
        delay_s: float = 0.0,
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
            delay_s=delay_s,
            looks_ahead=self._is_offline or self._baseline.looks_ahead,
        )
        self._outlier_threshold = outlier_threshold or math.inf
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
            self._lines = (self._line_through(*before), self._line_through(*after))
            self._start(time_s)

    def _line_through(self, time_s: Floats, signal: Floats) -> Line:
        if self._outlier_threshold < math.inf:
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


class FilterMethod(BaselineMethod):
    """Runs the thesis's filter over each exposure, from these time constants."""

    _tau_s: Floats
    _log_tau_sd = 0.0
    _share_sd = 0.0
    _is_lost = False

    @abstractmethod
    def _columns_from(self, mean: Floats, sd: Floats) -> Floats:
        """Rows of estimates, from rows of the filter's states."""

    def remarks(self) -> list[str]:
        lost = "the filter misses by over twice the noise, so its estimate and error are unreliable"
        return super().remarks() + [lost] * self._is_lost

    def _start(self, time_s: float) -> None:
        self._filter = self._new_filter(time_s)

    def _estimate(self, time_s: Floats, signal: Floats) -> tuple[Floats, Floats, Floats]:
        steps = self._run(self._filter, time_s, signal)
        squares, count = self._filter.misfit
        self._is_lost = bool(squares > 4 * max(count, 5))
        return self._columns_from(steps.mean, steps.sd), steps.corrected, steps.outlier

    def _new_filter(self, time_s: float) -> kernel.Filter:
        variances = [0.0, VAGUE * self._noise_sd**2, self._log_tau_sd**2]
        return kernel.Filter(
            mean=np.outer(np.log(self._tau_s), [0, 0, 1]).ravel(),
            covariance=np.diag(variances * len(self._tau_s)),
            last=np.array([time_s, 0.0]),
            misfit=np.zeros(2),
            noise_variance=float(self._noise_sd**2),
            share_variance=float(self._share_sd**2),
            outlier_threshold=float(self._outlier_threshold),
            low_pass_s=float(self._tau_s.max()),
        )

    def _run(self, state: kernel.Filter, time_s: Floats, signal: Floats) -> kernel.Steps:
        rows, size = len(time_s), len(state.mean)
        steps = kernel.Steps(*np.empty((2, rows, size)), *np.empty((2, rows)))
        kernel.filter_exposure(state, time_s, signal - self._baseline_at(time_s)[0], steps)
        return steps


class FitMethod(FilterMethod):
    """Fits the whole of each exposure, once the filter has corrected its outliers."""

    _is_offline = True

    @abstractmethod
    def _fit(self, elapsed_s: Floats, corrected: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each of the filter's states."""

    def _start(self, time_s: float) -> None:
        super()._start(time_s)
        times_s, signal = self._readings_between(time_s, self._switch_s(self._switches_passed))
        if len(signal) < len(self._tau_s) + 2:
            self._lines, self._problem = None, "an exposure has too few readings for a fit"
            return
        corrected = self._run(self._new_filter(time_s), times_s, signal).corrected
        mean, sd = self._fit(times_s - time_s, corrected)
        self._fitted = self._columns_from(mean[np.newaxis], sd[np.newaxis])

    def _estimate(self, time_s: Floats, signal: Floats) -> tuple[Floats, Floats, Floats]:
        steps = self._run(self._filter, time_s, signal)
        return self._fitted, steps.corrected, steps.outlier

    @staticmethod
    def _standard_errors(slopes: Floats, squares: float) -> Floats:
        """Of a least-squares fit, from its Jacobian and its sum of squared residuals."""
        _, singular, directions = np.linalg.svd(slopes, full_matrices=False)
        residual_sd = math.sqrt(squares / (slopes.shape[0] - slopes.shape[1]))
        return np.asarray(residual_sd * np.linalg.norm(directions.T / singular, axis=1))
