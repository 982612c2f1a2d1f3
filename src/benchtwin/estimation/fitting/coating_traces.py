"""One coating's recorded curve during a calibration: its model, its spikes, noise and drift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from benchtwin.estimation.baselines import noise_of
from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.film import (
    NO_MIXING_S,
    Loads,
    loads_after,
    turning_time_s,
    uptake,
)
from benchtwin.estimation.sorption.history import BIN, History
from benchtwin.estimation.sorption.hypotheses import COLOURS, WHITE, Colour, Drift, hypothesis
from benchtwin.estimation.sorption.whitening import STATE, Whitened, whiten

DELAY, MIXING = -2, -1
"""The inlet's indices among the parameters."""

_SPIKE_SDS = 5
_FIRST_SLOWDOWNS = (1, 5, 100)
_NUDGE = 1e-5
# Of an exposure. A drift that bends faster would swallow the response with its misfit.
_LEAST_BEND_SHARE = 0.1


class Standard(NamedTuple):
    """One exposure to a single analyte. One that is not described is fitted, but not used."""

    start_s: float
    end_s: float
    analyte: str | None
    ppb: float
    ml_per_min: float | None = None


@dataclass(frozen=True)
class Curve:
    """One coating's readings in one recording, with none missing."""

    source: str
    coating: str
    time_s: Floats
    shift_hz: Floats
    standards: Sequence[Standard]


class _Stages(NamedTuple):
    """The exposures and flushes of one analyte, each from when it reaches the cell."""

    arrival_s: Floats
    supply_hz: Floats
    tau_s: Floats
    desorption_tau_s: Floats
    mixing_s: Floats


class _Trial(NamedTuple):
    """One explanation of the residuals."""

    log_odds: float
    bend_s: float
    colour: Colour
    noise_hz: float


class Trace:
    """The residuals of one curve, and their derivatives, for any vector `x` of all parameters.

    Each exposure has three parameters, from the index `first` on: the fall that it would settle
    at, the log of its time constant, and the log of how many times longer the desorption's is.
    The inlet's times are those at `ml_per_min`.
    """

    def __init__(self, curve: Curve, first: int, ml_per_min: float | None) -> None:
        standards = curve.standards
        self.curve = curve
        self.indices = np.arange(first, first + 3 * len(standards))
        self.falls, self.log_taus, self.log_slowdowns = self.indices.reshape(3, -1)
        self._switches_s = np.array([each[:2] for each in standards], float)
        self.lengths_s = np.ptp(self._switches_s.clip(max=curve.time_s[-1]), axis=1)
        self._inlet_scales = np.array(
            [ml_per_min / (s.ml_per_min or ml_per_min) if ml_per_min else 1.0 for s in standards]
        )
        # An analyte's exposures share one load in the film. What is unknown gets its own.
        self._by_analyte: dict[str | int, list[int]] = {}
        for n in np.argsort(self._switches_s[:, 0]).tolist():
            analyte = standards[n].analyte if standards[n].ppb else None
            self._by_analyte.setdefault(analyte or n, []).append(n)

        self._fall_hz = np.median(curve.shift_hz) - curve.shift_hz
        self.range_hz = float(np.ptp(curve.shift_hz)) or 1.0
        self._span_s = float(np.ptp(curve.time_s))
        self._interval_s = self._span_s / (len(curve.time_s) - 1)
        self._least_noise_hz = 1e-6 * self.range_hz
        # Stiff at first: a supple baseline would swallow what a poor guess leaves over.
        self._bend_s, self._colour = float(self.lengths_s.min() / 4), COLOURS[WHITE]
        self._drop_spikes(self._fall_hz)

    def first_guess(self) -> list[float]:
        """The falls, and the one time constant and slowdown that suit all the exposures best."""
        fits, count = [], len(self.falls)
        x = np.zeros(self.indices[-1] + 3)
        taus_s = np.geomspace(self._interval_s, self._span_s, 20)
        for log_tau, log_slowdown in product(np.log(taus_s), np.log(_FIRST_SLOWDOWNS)):
            x[self.falls], x[self.log_taus], x[self.log_slowdowns] = 1, log_tau, log_slowdown
            shapes = [self._sorbed_hz(x, [n]) for n in range(count)]
            white = self._whitened(np.column_stack([self._fall_hz, *shapes]))
            x[self.falls] = np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[0]
            squares = np.sum((white[:, 0] - white[:, 1:] @ x[self.falls]) ** 2)
            fits.append((squares, x[self.indices].tolist()))
        return list(min(fits)[1])

    def misfit(self, x: Floats) -> Floats:
        """The model less the readings, as independent errors of unit variance."""
        return self._whitened(-self._residuals_hz(x)[:, np.newaxis])[:, 0]

    def jacobian(self, x: Floats) -> Floats:
        """The derivatives of the misfit by all the parameters."""
        by_index = np.zeros((len(self._fall_hz), len(self.indices) + 2))
        for own in self._by_analyte.values():
            sorbed_hz = self._sorbed_hz(x, own)
            for index in (*self.indices.reshape(3, -1)[:, own].ravel(), DELAY, MIXING):
                nudged, step = x.copy(), _NUDGE * (self.range_hz if index in self.falls else 1)
                nudged[index] += step
                column = index - self.indices[0] if index >= 0 else index
                by_index[:, column] += (self._sorbed_hz(nudged, own) - sorbed_hz) / step
        jacobian = np.zeros((self._is_kept.sum(), len(x)))
        jacobian[:, [*self.indices, DELAY, MIXING]] = self._whitened(by_index)
        return jacobian

    def weigh(self, x: Floats) -> None:
        """Find the spikes, the noise, and the roughest drift that the residuals make likely."""
        residuals_hz = self._residuals_hz(x)
        self._drop_spikes(residuals_hz)

        def trial(bend_s: float, colour: Colour) -> _Trial:
            white, log_variances = self._innovations(residuals_hz[:, np.newaxis], bend_s, colour)
            count = len(white) - 2
            noise_hz = max(math.sqrt(np.sum(white**2) / count), self._least_noise_hz)
            log_odds = math.log(colour.prior) - count * math.log(noise_hz) - log_variances / 2
            return _Trial(log_odds, bend_s, colour, noise_hz)

        least_bend_s = max(2 * self._interval_s, _LEAST_BEND_SHARE * self.lengths_s.min())
        bends_s = np.geomspace(least_bend_s, 10 * self._span_s, 24)
        colours = [colour for colour in COLOURS if not colour.is_fluctuation]
        likeliest = max(trial(*pair) for pair in product((self._bend_s, bends_s[-1]), colours))
        trials = [trial(*pair) for pair in product(bends_s, {likeliest.colour, COLOURS[WHITE]})]
        # The likeliest is too smooth, as the fit has already taken up some of the drift.
        least = max(trials).log_odds - 1
        _, self._bend_s, self._colour, self._noise_hz = min(
            (each for each in trials if each.log_odds >= least), key=lambda each: each.bend_s
        )

    def _residuals_hz(self, x: Floats) -> Floats:
        return self._fall_hz - sum(self._sorbed_hz(x, own) for own in self._by_analyte.values())

    def _sorbed_hz(self, x: Floats, exposures: list[int]) -> Floats:
        scales, tau_s = self._inlet_scales[exposures], np.exp(x[self.log_taus[exposures]])
        stages = _Stages(
            arrival_s=(self._switches_s[exposures] + x[DELAY] * scales[:, np.newaxis]).ravel(),
            supply_hz=np.outer(x[self.falls[exposures]], [1.0, 0.0]).ravel(),
            tau_s=tau_s.repeat(2),
            desorption_tau_s=(tau_s * np.exp(x[self.log_slowdowns[exposures]])).repeat(2),
            mixing_s=np.maximum(x[MIXING] * scales, NO_MIXING_S).repeat(2),
        )
        return _follow(self.curve.time_s, stages)

    def _drop_spikes(self, residuals_hz: Floats) -> None:
        self._noise_hz = float(np.fmax(noise_of(residuals_hz), self._least_noise_hz))
        jumps_hz = np.abs(residuals_hz - median_filter(residuals_hz, size=7, mode="mirror"))
        self._is_kept = jumps_hz <= max(_SPIKE_SDS * self._noise_hz, np.median(jumps_hz))

    def _whitened(self, columns: Floats) -> Floats:
        return self._innovations(columns, self._bend_s, self._colour)[0] / self._noise_hz

    def _innovations(self, columns: Floats, bend_s: float, colour: Colour) -> tuple[Floats, float]:
        """The columns without drift, coloured noise or a line, and the sum of log variances.

        `bend_s` is about the time in which the drift bends by as much as the noise.
        """
        bins = np.zeros(self._is_kept.sum(), BIN)
        bins["time_s"], bins["count"] = self.curve.time_s[self._is_kept], 1
        line = np.vander((bins["time_s"] - bins["time_s"][0]) / self._span_s, 2)
        both = np.ascontiguousarray(np.hstack([line, columns[self._is_kept]]))
        walk = math.sqrt(len(bins) * (self._span_s / bend_s) ** 3 / 3)
        out = Whitened(np.empty_like(both), np.empty_like(both), np.empty(both.shape[1], STATE))
        history = History(bins, both, -math.inf, math.inf)
        log_variances, _ = whiten(history, both, hypothesis(Drift(slope_walk=walk), colour), out)
        (basis, root), white = np.linalg.qr(out.standardised[:, :2]), out.standardised[:, 2:]
        log_variances += math.log(root.diagonal().prod() ** 2)
        return white - basis @ (basis.T @ white), log_variances


@kernel
def _follow(time_s: Floats, stages: _Stages) -> Floats:
    """What the film holds at each time. Within a stage it turns round once at most."""
    held, loads, row = np.zeros(len(time_s)), Loads(0.0, 0.0, 0.0), 0
    for n, now_s in enumerate(stages.arrival_s):
        end_s = max(stages.arrival_s[n + 1], now_s) if n + 1 < len(stages.arrival_s) else math.inf
        loads, mixing_s = Loads(loads.film, loads.cell, stages.supply_hz[n]), stages.mixing_s[n]
        tau_s, next_tau_s = stages.tau_s[n], stages.desorption_tau_s[n]
        if (loads.cell - loads.film or loads.supply - loads.film) < 0:
            tau_s, next_tau_s = next_tau_s, tau_s
        for until_s in (min(now_s + turning_time_s(loads, tau_s, mixing_s), end_s), end_s):
            while row < len(time_s) and time_s[row] < until_s:
                held[row] = uptake(loads, time_s[row] - now_s, 0.0, tau_s, mixing_s)
                row += 1
            loads = loads_after(loads, until_s - now_s, tau_s, mixing_s)
            now_s, tau_s = until_s, next_tau_s
    return held
