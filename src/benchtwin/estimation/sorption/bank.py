"""Feeds the filter bank: starts it from the first readings, and tells it of each exposure."""

import math
from abc import abstractmethod
from collections import deque

import numpy as np
from scipy.stats import siegelslopes

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.estimation.sorption.kernels import Bank, Posterior, filter_readings, predict

SETTLING_TIME_CONSTANTS = math.log(100)

_WARM_UP_READINGS = 8
_VAGUE_VARIANCE = 1e8
_PRIOR_DEGREES_OF_FREEDOM = 3.0
# How long it takes the drift to stray from a straight line by about the noise. Anything faster
# could not be told from a response.
_DRIFT_SCALES_S = np.geomspace(120, 120_000, 7)


class BankEstimator(ExposureEstimator):
    def _set_model(self, gain: Floats, tau_s: Floats, inlet: Inlet) -> None:
        self._gain, self._tau_s, self._inlet = gain, tau_s, inlet
        self._switches: deque[tuple[float, bool]] = deque()
        self._last_switch = (-math.inf, False)
        self._is_exposed = self._has_been_exposed = False
        self._warm_up: list[Floats] = []
        self._bank: Bank | None = None
        self._is_misfit = False
        # Compile now, and not between two readings of a run.
        bank, readings = self._new_bank(0.0, 1.0, 1.0), np.empty((0, len(gain)))
        filter_readings(bank, False, np.empty(0), readings, self._posterior(0))
        predict(bank, False, 0.0)

    @abstractmethod
    def _columns_from(self, posterior: Posterior) -> list[Floats]:
        """In the order of `columns`."""

    def remarks(self) -> list[str]:
        misfit = "the response is not of first order, so the interval is widened"
        return [misfit] if self._is_misfit else []

    def begin_exposure(self, t: float) -> None:
        self._schedule(t, is_exposed=True)

    def end_exposure(self, t: float) -> None:
        self._schedule(t, is_exposed=False)

    def _schedule(self, t: float, *, is_exposed: bool) -> None:
        last_s, was_exposed = self._last_switch
        if is_exposed == was_exposed or not t >= last_s:
            raise InputError("exposures must come in order, each ending before the next begins.")
        self._last_switch = (t, is_exposed)
        self._switches.append((t + self._inlet.delay_s, is_exposed))

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        row = 0
        while self._bank is None and row < len(time_s):
            if not np.isnan(readings[row]).any():
                self._warm_up.append(np.append(time_s[row], readings[row]))
            if len(self._warm_up) == _WARM_UP_READINGS:
                out[row] = self._start(np.array(self._warm_up))
            row += 1
        if row < len(time_s):
            self._filter(time_s[row:], readings[row:], out[row:])

    def _start(self, rows: Floats) -> Floats:
        """A robust line through the first readings gives a first noise level, and bares spikes."""
        time_s, readings = rows[:, 0].copy(), rows[:, 1:].copy()
        self._origin = np.median(readings, axis=0)
        index = np.arange(len(rows))
        lines = [siegelslopes(channel - channel[0], index) for channel in readings.T]
        residuals = readings - readings[0] - np.transpose([b + a * index for a, b in lines])
        noise = max(2 * np.median(np.abs(residuals)), 1e-6 * np.ptp(readings, axis=0).max(), 1e-100)
        readings[np.abs(residuals) > 8 * noise] = math.nan
        self._bank = self._new_bank(time_s[0], np.diff(time_s).mean() or 1.0, noise)
        out = np.empty((len(rows), len(self.columns)))
        self._filter(time_s, readings, out)
        return np.asarray(out[-1])

    def _filter(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        assert self._bank is not None
        start = 0
        while start < len(time_s):
            while self._switches and self._switches[0][0] < time_s[start]:
                self._switch(self._bank, *self._switches.popleft())
            next_switch_s = self._switches[0][0] if self._switches else math.inf
            rows = slice(start, int(np.searchsorted(time_s, next_switch_s, side="right")))
            posterior = self._posterior(rows.stop - start)
            centred = readings[rows] - self._origin
            filter_readings(self._bank, self._is_exposed, time_s[rows], centred, posterior)
            posterior.baseline[:] += self._origin
            posterior.fit[:] += self._origin
            if not self._has_been_exposed:
                for unknown in posterior[:4]:
                    unknown[:] = math.nan
            out[rows] = np.column_stack(self._columns_from(posterior))
            self._is_misfit = posterior.widening[-1] > 1
            start = rows.stop

    def _switch(self, bank: Bank, time_s: float, is_exposed: bool) -> None:
        predict(bank, self._is_exposed, float(time_s))
        self._is_exposed = is_exposed
        if is_exposed:
            # A new sample: its amplitudes are unknown, but what is still sorbed carries over.
            self._has_been_exposed = True
            for k, gain in enumerate(np.abs(self._gain).max(axis=0)):
                bank.mean[..., k] = bank.covariance[..., k, :] = bank.covariance[..., k] = 0
                bank.covariance[..., k, k] = _VAGUE_VARIANCE / gain**2

    def _new_bank(self, time_s: float, interval_s: float, noise: float) -> Bank:
        coatings, analytes = self._gain.shape
        members = (len(_DRIFT_SCALES_S), len(self._tau_s))
        baseline_variances = [_VAGUE_VARIANCE, _VAGUE_VARIANCE / (100 * interval_s) ** 2]
        variances = [0.0] * (2 + coatings) * analytes + baseline_variances * coatings
        return Bank(
            gain=self._gain,
            tau_s=self._tau_s,
            mixing_s=float(self._inlet.mixing_s),
            roughness=_DRIFT_SCALES_S**-3.0,
            mean=np.zeros((*members, len(variances))),
            covariance=np.tile(np.diag(variances), (*members, 1, 1)),
            squares=np.full(members, _PRIOR_DEGREES_OF_FREEDOM * noise**2),
            log_spread=np.zeros(members),
            weight=np.full(members, 1 / math.prod(members)),
            tally=np.array([time_s, _PRIOR_DEGREES_OF_FREEDOM]),
            outliers_in_a_row=np.zeros(coatings),
        )

    def _posterior(self, rows: int) -> Posterior:
        coatings, analytes = self._gain.shape
        widths = ((analytes,), (analytes,), (), (), (coatings,), (coatings,), (), ())
        return Posterior(*(np.empty((rows, *width)) for width in widths))
