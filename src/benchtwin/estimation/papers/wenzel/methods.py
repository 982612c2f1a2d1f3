"""The paper's two filters, and the baselines that it compares them with."""

import math

import numpy as np

from benchtwin.estimation.baselines import VAGUE
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.papers.sothivelr import SteadyStateFeature
from benchtwin.estimation.papers.wenzel.kernel import (
    BASELINE,
    LOG_TAU,
    RESPONSE,
    RETAINED,
    SLOPE,
    SORBED,
    STATES,
    Bank,
    filter_readings,
)
from benchtwin.estimation.published_method import (
    RESPONSE_COLUMNS,
    PublishedMethod,
    require_positive,
)

_STEPS_PER_TAU = 40
# One reading 5 sds off, or three in a row 3.3 sds off.
_CUSUM_LIMIT = 21.0


class DriftKF(PublishedMethod):
    """Case 1: the steady-state response on a drifting baseline, with the time constant known.

    Baseline and drift carry over from one exposure to the next. `drift_ratio` is the variance that
    the slope gains in a step, a fortieth of `tau_s`, over that of the noise. If sorption is
    `irreversible`, what a flush does not remove becomes part of the baseline.
    """

    _tau_factors: tuple[float, ...] = (1.0,)
    _log_tau_sd = 0.0

    def __init__(
        self,
        tau_s: float,
        *,
        drift_ratio: float = 0.5 / 40,
        irreversible: bool = False,
        noise_sd: float | None = None,
    ) -> None:
        require_positive(tau_s=tau_s, drift_ratio=drift_ratio)
        super().__init__(
            RESPONSE_COLUMNS | {"baseline": None, "fit": None},
            {"response": "response"},
            noise_sd=noise_sd,
        )
        self._tau_s, self._drift_ratio, self._is_irreversible = tau_s, drift_ratio, irreversible
        self._bank: Bank | None = None
        self._misfits = False

    def remarks(self) -> list[str]:
        misfit = (
            "the response is not the step and single lag that this filter assumes. Its baseline"
            " takes up the difference, so the estimate may be off by far more than its error"
        )
        return super().remarks() + [misfit] * self._misfits

    def _begin(self, time_s: float) -> None:
        if (bank := self._bank or self._start()) is None:
            return
        self._bank = bank
        _run(bank, False, np.array([time_s]), np.array([math.nan]))
        bank.cusum[:] = bank.highest_cusum[:] = 0
        # The level that the flush was heading for is the new baseline.
        fold = np.eye(STATES)
        fold[[BASELINE, SORBED, RETAINED], RETAINED] = 1, -1, 0
        bank.mean[:], bank.covariance[:] = bank.mean @ fold.T, fold @ bank.covariance @ fold.T
        bank.covariance[:, RESPONSE, RESPONSE] += VAGUE * bank.noise_variance
        bank.covariance[:, LOG_TAU, LOG_TAU] += self._log_tau_sd**2

    def _end(self, time_s: float) -> None:
        if bank := self._bank:
            _run(bank, True, np.array([time_s]), np.array([math.nan]))
            if self._is_irreversible:
                bank.covariance[:, RETAINED, RETAINED] = VAGUE * bank.noise_variance

    def _start(self) -> Bank | None:
        """The readings before the first exposure give the noise, and are then filtered."""
        if (quiet := self._quiet_readings()) is None:
            return None
        time_s, signal = quiet
        noise_variance, step_s = self._noise_sd_of(signal) ** 2, self._tau_s / _STEPS_PER_TAU
        members = len(self._tau_factors)
        bank = Bank(
            mean=np.zeros((members, STATES)),
            covariance=np.zeros((members, STATES, STATES)),
            log_weight=np.zeros(members),
            cusum=np.zeros(members),
            highest_cusum=np.zeros(members),
            time_s=time_s[:1].copy(),
            noise_variance=float(noise_variance),
            slope_variance_per_s=float(self._drift_ratio * noise_variance / step_s**3),
        )
        bank.mean[:, BASELINE] = signal[0]
        bank.mean[:, LOG_TAU] = np.log(np.multiply(self._tau_s, self._tau_factors))
        bank.covariance[:, BASELINE, BASELINE] = VAGUE * noise_variance
        bank.covariance[:, SLOPE, SLOPE] = VAGUE * noise_variance / self._tau_s**2
        _run(bank, False, time_s, signal)
        return bank

    def _follow(self, time_s: Floats, signal: Floats, out: Floats) -> None:
        if self._bank:
            mean, sd = _run(self._bank, self._is_exposed, time_s, signal)
            if self._is_exposed:
                likeliest = self._bank.log_weight.argmax()
                self._misfits = bool(self._bank.highest_cusum[likeliest] > _CUSUM_LIMIT)
            estimates = [mean[RESPONSE], sd[RESPONSE], mean[LOG_TAU], sd[LOG_TAU]]
            out.T[:] = [*estimates, mean[BASELINE], mean[BASELINE] + mean[SORBED]]


class DriftEKFBank(DriftKF):
    """Case 2: five extended filters, which start from 0.6 to 1.4 times the guess `tau_s`.

    A guess of 25 minutes gives the paper's.
    """

    _tau_factors = (0.6, 0.8, 1.0, 1.2, 1.4)
    _log_tau_sd = 0.1


class BaselineDifference(SteadyStateFeature):
    """The latest reading less one of the baselines of figure 1 (eq. 1).

    They are "constant" and "extrapolation", and "linear" and "cubic", which look ahead.
    """

    def __init__(
        self, baseline: str, *, baseline_readings: int = 15, noise_sd: float | None = None
    ) -> None:
        super().__init__(baseline=baseline, baseline_readings=baseline_readings, noise_sd=noise_sd)


def _run(bank: Bank, is_exposed: bool, time_s: Floats, signal: Floats) -> tuple[Floats, Floats]:
    mean, sd = np.empty((2, len(time_s), STATES))
    filter_readings(bank, is_exposed, time_s, signal, mean, sd)
    return mean.T, sd.T
