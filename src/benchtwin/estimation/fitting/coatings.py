"""Fits a coating calibration to exposures of known concentration.

Each exposure has its own amplitude and time constant, and all share one inlet. The baseline's slope
is a random walk, whose roughness each curve tells. Replicates are pooled afterwards.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.optimize import brentq, least_squares
from scipy.special import exprel

from benchtwin.errors import InputError
from benchtwin.estimation.baselines import VAGUE, noise_of
from benchtwin.estimation.coating_calibration import AnalyteResponse, CoatingCalibration, Inlet
from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.kalman import correct, propagate

Indices: TypeAlias = NDArray[np.intp]

_ROUNDS = 4
_SPIKE_SDS = 5
_CLEAR_RESPONSE_SDS = 4
_LOG_TAU_RANGE = 5.0


class Standard(NamedTuple):
    """One exposure to a single analyte. One that is not described is fitted, but not used."""

    start_s: float
    end_s: float
    analyte: str | None
    ppb: float


@dataclass(frozen=True)
class Curve:
    """One coating's readings in one recording, with none missing."""

    source: str
    coating: str
    time_s: Floats
    shift_hz: Floats
    standards: Sequence[Standard]


class _Trace:
    """A curve during the fit: its parameters' places, its spikes, its noise and its drift."""

    def __init__(self, curve: Curve, first: int) -> None:
        count = len(curve.standards)
        self.curve = curve
        self.amplitudes = np.arange(first, first + count)
        self.log_taus = self.amplitudes + count
        self.start_s, self.end_s = np.array([each[:2] for each in curve.standards], float).T
        self.shift_hz = curve.shift_hz - np.median(curve.shift_hz)
        self.span_s = float(np.ptp(curve.time_s))
        self.interval_s = self.span_s / (len(curve.time_s) - 1)
        self.least_noise_hz = 1e-6 * float(np.ptp(curve.shift_hz)) or 1.0
        # Stiff at first: a supple baseline would swallow what a poor guess leaves over.
        self.roughness = (
            float(np.min(self.end_s.clip(max=curve.time_s[-1]) - self.start_s) / 4) ** -3
        )
        self.drop_spikes(self.shift_hz)

    def shapes(self, log_tau: Floats | float, delay_s: float, mixing_s: float) -> Floats:
        """A column for each exposure, that would settle at 1."""
        arrival_s, tau_s = self.curve.time_s[:, np.newaxis] - delay_s, np.exp(log_tau)
        rise, fall = (_step(arrival_s - t, tau_s, mixing_s) for t in (self.start_s, self.end_s))
        return rise - fall

    def residuals_hz(self, x: Floats) -> Floats:
        return self.shift_hz - self.shapes(x[self.log_taus], *x[-2:]) @ x[self.amplitudes]

    def whitened(self, columns: Floats) -> Floats:
        return self._innovations(columns, self.roughness)[0] / self.noise_hz

    def first_guess(self) -> list[float]:
        """The amplitudes, and the one time constant that suits all the exposures best."""
        fits = []
        for log_tau in np.log(np.geomspace(self.interval_s, self.span_s, 20)):
            white = self.whitened(np.column_stack([self.shift_hz, self.shapes(log_tau, 0, 0)]))
            amplitudes = np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[0]
            squares = np.sum((white[:, 0] - white[:, 1:] @ amplitudes) ** 2)
            fits.append((squares, [*amplitudes, *[log_tau] * len(amplitudes)]))
        return min(fits)[1]

    def drop_spikes(self, residuals_hz: Floats) -> None:
        self.noise_hz = float(np.fmax(noise_of(residuals_hz), self.least_noise_hz))
        jumps_hz = np.abs(residuals_hz - median_filter(residuals_hz, size=7, mode="mirror"))
        self.is_kept = jumps_hz <= max(_SPIKE_SDS * self.noise_hz, np.median(jumps_hz))

    def weigh(self, residuals_hz: Floats) -> None:
        """Find the roughest drift that the residuals make likely, and the noise."""
        self.drop_spikes(residuals_hz)
        fits = []
        for roughness in np.geomspace(2 * self.interval_s, 10 * self.span_s, 24) ** -3.0:
            white, log_variances = self._innovations(residuals_hz[:, np.newaxis], roughness)
            count = len(white) - 2
            noise_hz = max(math.sqrt(np.sum(white**2) / count), self.least_noise_hz)
            fits.append((2 * count * math.log(noise_hz) + log_variances, roughness, noise_hz))
        # The likeliest is too smooth, as the fit has already taken up some of the drift.
        self.roughness, self.noise_hz = max(fit[1:] for fit in fits if fit[0] <= min(fits)[0] + 2)

    def _innovations(self, columns: Floats, roughness: float) -> tuple[Floats, float]:
        white = np.ascontiguousarray(columns[self.is_kept])
        return white, _whiten(self.curve.time_s[self.is_kept], white, roughness)


def fit_coatings(
    curves: Sequence[Curve], notify: Callable[[str], object], inlet: Inlet | None = None
) -> CoatingCalibration:
    """Fit the inlet as well, unless it is given. `notify` hears of exposures that are left out."""
    traces, guess = [], list[float]()
    for curve in curves:
        traces.append(trace := _Trace(curve, first=len(guess)))
        guess += trace.first_guess()
    x, covariance = _fit(traces, np.array(guess), inlet)
    sd = np.sqrt(np.diag(covariance))
    replicates = defaultdict(list)
    for trace in traces:
        for standard, i, j in zip(
            trace.curve.standards, trace.amplitudes, trace.log_taus, strict=True
        ):
            if not (standard.analyte and standard.ppb):
                continue
            if -x[i] > _CLEAR_RESPONSE_SDS * sd[i]:
                replicates[trace.curve.coating, standard.analyte].append((i, j, standard.ppb))
            else:
                notify(
                    f"{trace.curve.source}: {standard.analyte} from {standard.start_s:.0f} s is"
                    f" left out, as {trace.curve.coating} shows no clear fall in frequency"
                    f" ({x[i]:+.3g} ± {sd[i]:.2g} Hz)"
                )
    if not replicates:
        raise InputError(
            "no exposure shows a clear fall in frequency. Check the exposures' times, the signal's"
            " column and its sign, and that each exposure lasts a time constant or more."
        )
    coatings: defaultdict[str, dict[str, AnalyteResponse]] = defaultdict(dict)
    for (coating, analyte), found in replicates.items():
        coatings[coating][analyte] = _response(
            x, covariance, *map(np.array, zip(*found, strict=True))
        )
    return CoatingCalibration(
        coatings=coatings, inlet=inlet or _inlet(x[-2:], covariance[-2:, -2:])
    )


def _inlet(times_s: Floats, covariance: Floats) -> Inlet:
    # Near zero a mixing time acts as more delay. Still, neither can exceed their sum.
    variances = np.minimum(np.diag(covariance), times_s.sum() ** 2 / 4 + covariance.sum())
    (delay_s, mixing_s), (delay_sd, mixing_sd) = np.round([times_s, np.sqrt(variances)], 2)
    return Inlet(delay_s=delay_s, delay_sd=delay_sd, mixing_s=mixing_s, mixing_sd=mixing_sd)


def _fit(traces: Sequence[_Trace], guess: Floats, inlet: Inlet | None) -> tuple[Floats, Floats]:
    """The parameters, which end with the delay and the mixing time, and their covariance."""
    log_taus = np.concatenate([trace.log_taus for trace in traces])
    fastest_s = math.exp(guess[log_taus].min())
    # Two lags in series can be swapped. Starting it small makes the shorter one the mixing.
    start = np.append(guess, [inlet.delay_s, inlet.mixing_s] if inlet else [fastest_s / 8] * 2)
    # Priors too wide to matter, but for what the data cannot tell at all.
    prior_sd = np.full(len(start), 1e3 * max(np.ptp(trace.shift_hz) for trace in traces) or 1.0)
    prior_sd[log_taus], prior_sd[-2:] = _LOG_TAU_RANGE / 2, 1e-6 if inlet else 2 * fastest_s
    lower, upper = np.full(len(start), -math.inf), np.full(len(start), math.inf)
    lower[log_taus], upper[log_taus] = guess[log_taus] + [[-_LOG_TAU_RANGE], [_LOG_TAU_RANGE]]
    lower[-2:] = 0

    def residuals(x: Floats) -> Floats:
        white = [trace.whitened(-trace.residuals_hz(x)[:, np.newaxis])[:, 0] for trace in traces]
        return np.concatenate([*white, (x - start) / prior_sd])

    def jacobian(x: Floats) -> Floats:
        return np.vstack([*(_slopes(trace, x) for trace in traces), np.diag(1 / prior_sd)])

    x = start
    for _ in range(_ROUNDS):
        x = least_squares(residuals, x, jacobian, (lower, upper), x_scale="jac", max_nfev=60).x
        for trace in traces:
            trace.weigh(trace.residuals_hz(x))
    root = np.linalg.inv(np.linalg.qr(jacobian(x), mode="r"))
    return x, root @ root.T


def _slopes(trace: _Trace, x: Floats) -> Floats:
    amplitudes, log_tau, (delay_s, mixing_s) = x[trace.amplitudes], x[trace.log_taus], x[-2:]
    shapes, step = trace.shapes(log_tau, delay_s, mixing_s), 1e-5
    by_log_tau, by_delay, by_mixing = (
        (trace.shapes(log_tau + a, delay_s + b, mixing_s + c) - shapes) * amplitudes / step
        for a, b, c in step * np.eye(3)
    )
    own = np.column_stack([shapes, by_log_tau, by_delay.sum(axis=1), by_mixing.sum(axis=1)])
    slopes = np.zeros((trace.is_kept.sum(), len(x)))
    slopes[:, [*trace.amplitudes, *trace.log_taus, -2, -1]] = trace.whitened(own)
    return slopes


def _response(
    x: Floats, covariance: Floats, amplitudes: Indices, log_taus: Indices, ppb: Floats
) -> AnalyteResponse:
    relative = covariance[np.ix_(amplitudes, amplitudes)] / np.outer(x[amplitudes], x[amplitudes])
    sensitivity, sensitivity_sd = _pool(np.log(-1000 * x[amplitudes] / ppb), relative)
    tau_s, tau_sd = _pool(x[log_taus], covariance[np.ix_(log_taus, log_taus)])
    return AnalyteResponse(
        sensitivity_hz_per_ppm=sensitivity,
        sensitivity_sd=sensitivity_sd,
        tau_s=tau_s,
        tau_sd=tau_sd,
    )


def _pool(logs: Floats, covariance: Floats) -> tuple[float, float]:
    """The typical value, and how far the next exposure's may be from it.

    Scatter beyond the fit's own errors is found as Paule and Mandel do, and counts in full.
    """

    def pooled(scatter: float) -> tuple[float, float, float]:
        weights = np.linalg.inv(covariance + scatter**2 * np.eye(len(logs)))
        mean = weights.sum(axis=0) @ logs / weights.sum()
        return mean, 1 / weights.sum(), (logs - mean) @ weights @ (logs - mean) - (len(logs) - 1)

    is_scattered = len(logs) > 1 and pooled(0)[2] > 0
    scatter = brentq(lambda s: pooled(s)[2], 0, np.ptp(logs)) if is_scattered else 0.0
    mean, variance, _ = pooled(scatter)
    value = math.exp(mean)
    return float(f"{value:.5g}"), float(f"{value * math.sqrt(variance + scatter**2):.3g}")


def _step(elapsed_s: Floats, tau_s: Floats | float, mixing_s: float) -> Floats:
    """The response of two lags in series, in a form that holds where they are equal."""
    mixing_s = max(mixing_s, 1e-9)
    slow, fast = (np.maximum(elapsed_s, 0) / pick(tau_s, mixing_s) for pick in (np.fmax, np.fmin))
    return np.asarray(1 - np.exp(-slow) * (1 + slow * exprel(slow - fast)))


@kernel
def _whiten(time_s: Floats, columns: Floats, roughness: float) -> float:
    """Put in each column's place its innovations under drift and unit noise, scaled to variance 1.

    Returns the sum of the logarithms of their variances.
    """
    covariance, transition, scratch = np.eye(2), np.eye(2), np.empty((2, 2))
    covariance[0, 0], covariance[1, 1] = VAGUE, VAGUE / (time_s[-1] - time_s[0]) ** 2
    levels, slopes = np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
    observation, gain, log_variances = np.array([1.0, 0.0]), np.empty(2), 0.0
    for row in range(len(time_s)):
        step_s = transition[0, 1] = time_s[row] - time_s[max(row - 1, 0)]
        propagate(covariance, transition, scratch)
        covariance[0, 0] += roughness * step_s**3 / 3
        covariance[0, 1] = covariance[1, 0] = covariance[0, 1] + roughness * step_s**2 / 2
        covariance[1, 1] += roughness * step_s
        # What an innovation of 1 does to a mean of 0 is the gain, which all columns share.
        gain[0] = gain[1] = 0.0
        variance = correct(gain, covariance, observation, 1.0, 1.0, scratch)
        log_variances += math.log(variance)
        for k in range(len(levels)):
            innovation = columns[row, k] - levels[k] - slopes[k] * step_s
            levels[k] += slopes[k] * step_s + gain[0] * innovation
            slopes[k] += gain[1] * innovation
            columns[row, k] = innovation / math.sqrt(variance)
    return log_variances
