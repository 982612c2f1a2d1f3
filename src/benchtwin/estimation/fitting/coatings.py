"""Fits a coating calibration to exposures of known concentration.

Each exposure has its own fall and time constants, and all share one inlet. The baseline's slope is
a random walk, whose roughness each curve tells. Replicates are pooled afterwards.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import AnalyteResponse, CoatingCalibration, Inlet
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.fitting.coating_traces import DELAY, Curve, Standard, Trace

__all__ = ["Curve", "Standard", "fit_coatings"]

_CLEAR_RESPONSE_SDS = 4
_CLEAR_SLOWDOWN_SDS = 3
_LOG_TAU_SD = 2.5
_HELD_SD = 1e-6


class _Exposure(NamedTuple):
    """One standard on one coating, and its parameters' indices."""

    trace: Trace
    standard: Standard
    length_s: float
    fall: int
    log_tau: int
    log_slowdown: int


class _Problem:
    """Least squares on all traces, with priors too wide to matter but for what no data can tell."""

    def __init__(self, traces: Sequence[Trace], inlet: Inlet | None) -> None:
        self._traces = traces
        guess = np.concatenate([trace.first_guess() for trace in traces])
        log_taus = np.concatenate([trace.log_taus for trace in traces])
        slowdowns = np.concatenate([trace.log_slowdowns for trace in traces])
        fastest_s = math.exp(guess[log_taus].min())
        # Two lags in series can be swapped. Starting it small makes the shorter one the mixing.
        self.x = np.append(guess, [inlet.delay_s, inlet.mixing_s] if inlet else [fastest_s / 8] * 2)
        self._mean = self.x.copy()
        self._sd = np.full(len(self.x), 1e3 * max(trace.range_hz for trace in traces))
        self._mean[slowdowns], self._sd[slowdowns], self._sd[log_taus] = 0, _LOG_TAU_SD, _LOG_TAU_SD
        self._sd[DELAY:] = _HELD_SD if inlet else 2 * fastest_s
        self._lower, self._upper = np.full(len(self.x), -math.inf), np.full(len(self.x), math.inf)
        for indices, sds in ((log_taus, 2), (slowdowns, 4)):
            self._lower[indices] = self._mean[indices] - sds * _LOG_TAU_SD
            self._upper[indices] = self._mean[indices] + sds * _LOG_TAU_SD
        self._lower[DELAY:] = 0

    def solve(self, rounds: int) -> None:
        """Find the parameters and the traces' noise in turns, and then the covariance."""
        bounds = (self._lower, self._upper)
        for _ in range(rounds):
            self.x = least_squares(
                self._residuals, self.x, self._jacobian, bounds, x_scale="jac", max_nfev=60
            ).x
            for trace in self._traces:
                trace.weigh(self.x)
        root = np.linalg.inv(np.linalg.qr(self._jacobian(self.x), mode="r"))
        self.covariance = root @ root.T

    def hold_at_zero(self, indices: list[int]) -> None:
        self.x[indices], self._sd[indices] = 0, _HELD_SD

    def sums(self, *indices: Sequence[int]) -> tuple[Floats, Floats]:
        """Sums of parameters, one from each list, and the sums' covariance."""
        weights = np.eye(len(self.x))[np.array(indices)].sum(axis=0)
        return weights @ self.x, weights @ self.covariance @ weights.T

    def _residuals(self, x: Floats) -> Floats:
        return np.concatenate([*(t.misfit(x) for t in self._traces), (x - self._mean) / self._sd])

    def _jacobian(self, x: Floats) -> Floats:
        return np.vstack([*(trace.jacobian(x) for trace in self._traces), np.diag(1 / self._sd)])


def fit_coatings(
    curves: Sequence[Curve], notify: Callable[[str], object], inlet: Inlet | None = None
) -> CoatingCalibration:
    """Fit the inlet as well, unless it is given. `notify` hears of exposures that are left out."""
    flows = (standard.ml_per_min for curve in curves for standard in curve.standards)
    ml_per_min = inlet.ml_per_min if inlet else next(filter(None, flows), None)
    traces: list[Trace] = []
    for curve in curves:
        traces.append(Trace(curve, sum(len(trace.indices) for trace in traces), ml_per_min))
    replicates = _replicates(traces)

    problem = _Problem(traces, inlet)
    problem.solve(rounds=3)
    mirrored = [key for key, own in replicates.items() if not _desorbs_otherwise(problem, own)]
    problem.hold_at_zero([each.log_slowdown for key in mirrored for each in replicates[key]])
    problem.solve(rounds=2)

    coatings: defaultdict[str, dict[str, AnalyteResponse]] = defaultdict(dict)
    for (coating, analyte), own in replicates.items():
        if isinstance(analyte, str) and (clear := [e for e in own if _falls(problem, e, notify)]):
            coatings[coating][analyte] = _response(problem, clear, (coating, analyte) in mirrored)
    if not coatings:
        raise InputError(
            "no exposure shows a clear fall in frequency. Check the exposures' times, the signal's"
            " column and its sign, and that each exposure lasts a time constant or more."
        )
    return CoatingCalibration(coatings=coatings, inlet=inlet or _inlet(problem, ml_per_min))


def _replicates(traces: Sequence[Trace]) -> dict[tuple[str, str | int], list[_Exposure]]:
    """By coating and analyte. A blank, or an exposure that is not described, has a number."""
    replicates = defaultdict(list)
    for trace in traces:
        indices = trace.indices.reshape(3, -1).tolist()
        for row in zip(trace.curve.standards, trace.lengths_s, *indices, strict=True):
            exposure = _Exposure(trace, *row)
            analyte = exposure.standard.analyte if exposure.standard.ppb else None
            replicates[trace.curve.coating, analyte or exposure.fall].append(exposure)
    return replicates


def _desorbs_otherwise(problem: _Problem, replicates: Sequence[_Exposure]) -> bool:
    logs, covariance = problem.sums([each.log_slowdown for each in replicates])
    mean, variance, _ = _weighted_mean(logs, covariance)
    return mean**2 > _CLEAR_SLOWDOWN_SDS**2 * variance


def _falls(problem: _Problem, exposure: _Exposure, notify: Callable[[str], object]) -> bool:
    """Whether the frequency clearly fell. Where it would have settled may still be vague."""
    indices = [exposure.fall, exposure.log_tau]
    (fall_hz, log_tau), covariance = problem.sums(indices)
    time_constants = exposure.length_s / math.exp(log_tau)
    share = -math.expm1(-time_constants)
    slopes = np.array([share, -fall_hz * time_constants * (1 - share)])
    reached_hz, sd_hz = share * fall_hz, math.sqrt(slopes @ covariance @ slopes)
    if not (is_clear := reached_hz > _CLEAR_RESPONSE_SDS * sd_hz):
        curve, standard = exposure.trace.curve, exposure.standard
        notify(
            f"{curve.source}: {standard.analyte} from {standard.start_s:.0f} s is left out, as"
            f" {curve.coating} shows no clear fall in frequency"
            f" ({-reached_hz:+.3g} ± {sd_hz:.2g} Hz)"
        )
    return bool(is_clear)


def _response(
    problem: _Problem, replicates: Sequence[_Exposure], is_mirrored: bool
) -> AnalyteResponse:
    falls_hz, covariance = problem.sums([each.fall for each in replicates])
    hz_per_ppm = 1000 * falls_hz / [each.standard.ppb for each in replicates]
    log_taus = [each.log_tau for each in replicates]
    logs = {
        "sensitivity_hz_per_ppm": (np.log(hz_per_ppm), covariance / np.outer(falls_hz, falls_hz)),
        "tau_s": problem.sums(log_taus),
    }
    if not is_mirrored:
        logs["desorption_tau_s"] = problem.sums(log_taus, [e.log_slowdown for e in replicates])
    keys = {}
    for key, found in logs.items():
        name = key.removesuffix("_hz_per_ppm").removesuffix("_s")
        keys[key], keys[f"{name}_sd"] = _pool(*found)
    return AnalyteResponse.parse(keys)


def _inlet(problem: _Problem, ml_per_min: float | None) -> Inlet:
    times_s, covariance = problem.x[DELAY:], problem.covariance[DELAY:, DELAY:]
    # Near zero a mixing time acts as more delay. Still, neither can exceed their sum.
    variances = np.minimum(np.diag(covariance), times_s.sum() ** 2 / 4 + covariance.sum())
    (delay_s, mixing_s), (delay_sd, mixing_sd) = np.round([times_s, np.sqrt(variances)], 2)
    return Inlet(
        delay_s=delay_s,
        delay_sd=delay_sd,
        mixing_s=mixing_s,
        mixing_sd=mixing_sd,
        ml_per_min=ml_per_min,
    )


def _pool(logs: Floats, covariance: Floats) -> tuple[float, float]:
    """The typical value, and how far the next exposure's may be from it.

    Scatter beyond the fit's own errors is found as Paule and Mandel do, and counts in full.
    """

    def excess(scatter: float) -> float:
        return _weighted_mean(logs, covariance, scatter)[2] - (len(logs) - 1)

    scatter = brentq(excess, 0, np.ptp(logs)) if len(logs) > 1 and excess(0) > 0 else 0.0
    mean, variance, _ = _weighted_mean(logs, covariance, scatter)
    value = math.exp(mean)
    return float(f"{value:.5g}"), float(f"{value * math.sqrt(variance + scatter**2):.3g}")


def _weighted_mean(
    values: Floats, covariance: Floats, scatter: float = 0.0
) -> tuple[float, float, float]:
    """The mean, its variance, and the values' chi-squared about it."""
    weights = np.linalg.inv(covariance + scatter**2 * np.eye(len(values)))
    mean = weights.sum(axis=0) @ values / weights.sum()
    return mean, 1 / weights.sum(), (values - mean) @ weights @ (values - mean)
