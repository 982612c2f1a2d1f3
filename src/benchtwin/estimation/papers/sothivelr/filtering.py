"""The thesis's filters and fits on one exposure, with appendix B.2's search for the best fit."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.baselines import VAGUE
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr import kernel
from benchtwin.estimation.papers.sothivelr.pipeline import BaselineMethod

_STARTS = 5


class Candidate(NamedTuple):
    start_s: float
    analytes: Sequence[int]
    """Those that it takes to be there."""


class Fitted(NamedTuple):
    squares: float
    mean: Floats
    sd: Floats
    """Both for each of the filter's states."""


class FilterMethod(BaselineMethod):
    """Runs a filter for each candidate, and reports the one that has fitted best so far.

    Unless the delay is known, each of five readings in turn is tried as the response's start.
    """

    _tau_s: Floats
    _log_tau_sd = 0.0
    _share_sd = 0.0
    _best: Candidate | None = None
    _is_lost = False

    @abstractmethod
    def _columns_from(self, mean: Floats, sd: Floats) -> Floats:
        """Rows of estimates, from rows of the filter's states."""

    def _sets_of_analytes(self) -> Sequence[Sequence[int]]:
        return [range(len(self._tau_s))]

    def remarks(self) -> list[str]:
        lost = "the filter misses by over twice the noise, so its estimate and error are unreliable"
        return super().remarks() + [lost] * self._is_lost

    def _start(self, time_s: float) -> None:
        starts_s = time_s + self._interval_s * np.arange(1 if self._is_delay_known else _STARTS)
        self._candidates = [
            Candidate(*each) for each in product(starts_s, self._sets_of_analytes())
        ]
        self._filters = [self._new_filter(candidate) for candidate in self._candidates]
        self._misfits = np.zeros((len(self._filters), 1))

    def _estimate(self, time_s: Floats, signal: Floats) -> tuple[Floats, Floats, Floats]:
        runs = [self._run(state, time_s, signal) for state in self._filters]
        steps = kernel.Steps(*map(np.array, zip(*runs, strict=True)))
        self._misfits = np.hstack([self._misfits[:, -1:], steps.misfit]).cumsum(axis=1)[:, 1:]
        best = np.nan_to_num(self._misfits, nan=math.inf).argmin(axis=0)
        mean, sd, corrected, outlier, _ = (each[best, np.arange(len(best))] for each in steps)
        self._best, (progress,) = self._candidates[best[-1]], self._filters[best[-1]].progress
        self._is_lost = bool(progress["misfit"] > 4 * max(progress["readings"], 5))
        return self._columns_from(mean, sd), corrected, outlier

    def _new_filter(self, candidate: Candidate) -> kernel.Filter:
        mean, variances = np.zeros((2, len(self._tau_s), kernel.STATES))
        mean[:, kernel.LOG_TAU] = np.log(self._tau_s)
        variances[list(candidate.analytes), kernel.SHIFT] = VAGUE * self._noise_sd**2
        return kernel.Filter(
            mean=mean.ravel(),
            covariance=np.diag(variances.ravel()),
            progress=np.array([(candidate.start_s, 0, 0, 0)], kernel.PROGRESS),
            held_log_tau_sd=np.full(len(self._tau_s), float(self._log_tau_sd)),
            noise_variance=float(self._noise_sd**2),
            share_variance=float(self._share_sd**2),
            outlier_threshold=float(self._outlier_threshold),
            low_pass_s=float(self._tau_s.max()),
        )

    def _run(self, state: kernel.Filter, time_s: Floats, signal: Floats) -> kernel.Steps:
        rows, size = len(time_s), len(state.mean)
        steps = kernel.Steps(*np.empty((2, rows, size)), *np.empty((3, rows)))
        kernel.filter_exposure(state, time_s, signal - self._baseline_at(time_s)[0], steps)
        return steps


class FitMethod(FilterMethod):
    """Fits the whole of each exposure, once the filter has corrected its outliers."""

    _is_offline = True

    @abstractmethod
    def _fit(self, elapsed_s: Floats, corrected: Floats) -> Fitted:
        """`elapsed_s` is zero for the readings before the start."""

    def _start(self, time_s: float) -> None:
        super()._start(time_s)
        times_s, signal = self._readings_between(time_s, self._switch_s(self._switches_passed))
        fits = []
        for candidate in self._candidates:
            if np.sum(times_s > candidate.start_s) >= len(self._tau_s) + 2:
                steps = self._run(self._new_filter(candidate), times_s, signal)
                fitted = self._fit(np.maximum(times_s - candidate.start_s, 0), steps.corrected)
                # What the low-pass filter hides must not count as a good fit.
                hidden = np.sum(np.where(steps.outlier, self._outlier_threshold, 0) ** 2)
                fits.append((fitted.squares + hidden, fitted, candidate))
        if not fits:
            self._lines, self._problem = None, "an exposure has too few readings for a fit"
            return
        _, fitted, best = min(fits, key=lambda each: each[0])
        if np.isnan(fitted.mean).all():
            self._problem = "no exponential fits: the signal is a step or a straight line"
        self._filter = self._new_filter(best)
        self._fitted = self._columns_from(fitted.mean[np.newaxis], fitted.sd[np.newaxis])

    def _estimate(self, time_s: Floats, signal: Floats) -> tuple[Floats, Floats, Floats]:
        steps = self._run(self._filter, time_s, signal)
        return self._fitted, steps.corrected, steps.outlier

    @staticmethod
    def _standard_errors(slopes: Floats, squares: float) -> Floats:
        """Of a least-squares fit, from its Jacobian and its sum of squared residuals."""
        _, singular, directions = np.linalg.svd(slopes, full_matrices=False)
        residual_sd = math.sqrt(squares / (slopes.shape[0] - slopes.shape[1]))
        return np.asarray(residual_sd * np.linalg.norm(directions.T / singular, axis=1))
