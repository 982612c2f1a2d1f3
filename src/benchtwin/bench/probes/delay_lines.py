"""Frequency shifts of SAW delay lines, tracked at constant phase."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from benchtwin.bench.bench import Bench
from benchtwin.bench.rigs.saw import Saw
from benchtwin.errors import InputError, InstrumentError, unknown
from benchtwin.instruments.roles import NetworkAnalyzer, Switch, Trace

_MOST_PHASE_SCATTER_RAD = 0.3


@dataclass
class PhaseTracker:
    """Follows the frequency at which a line has the phase that it had in its first sweep."""

    center_hz: float
    """Where to sweep next."""
    frequency_hz: float = math.nan
    _phase_rad: float = math.nan

    def follow(self, trace: Trace) -> float:
        """Return the frequency, or NaN if the trace is not that of a delay line."""
        middle_hz, half_span_hz, weights = _line_fit(
            np.asarray(trace.frequency_hz, float).tobytes()
        )
        turns = trace.s21[1:] * trace.s21[:-1].conj()
        steps_rad = np.arctan2(turns.imag, turns.real)
        fit: list[float] = weights.dot(steps_rad).tolist()
        to_middle_rad, slope, mean_step_rad = fit
        variance = steps_rad.dot(steps_rad) / len(steps_rad) - mean_step_rad**2
        if not (slope < 0 and variance < _MOST_PHASE_SCATTER_RAD**2):
            return math.nan
        middle_rad = cmath.phase(trace.s21[0]) + to_middle_rad
        if math.isnan(self._phase_rad):
            self._phase_rad, self.frequency_hz = middle_rad, middle_hz
        # The phase repeats every 1/delay; the crossing nearest to the last one is the same one.
        last_rad = middle_rad + slope * (self.frequency_hz - middle_hz)
        self.frequency_hz += math.remainder(self._phase_rad - last_rad, math.tau) / slope
        if abs(self.frequency_hz - middle_hz) > half_span_hz / 4:
            self.center_hz = round(self.frequency_hz)
        return self.frequency_hz


@lru_cache(maxsize=16)
def _line_fit(frequencies: bytes) -> tuple[float, float, NDArray[np.float64]]:
    """A sweep's middle and half span, and the weights that fit a line to its unwrapped phase.

    They turn the steps from point to point into three numbers: the line's rise from the first point
    to the middle, its slope, and the mean step.
    """
    frequency_hz = np.frombuffer(frequencies)
    middle_hz, points = float(frequency_hz.mean()), len(frequency_hz)
    offset_hz = frequency_hz - middle_hz
    by_point = np.array([np.full(points, 1 / points), offset_hz / (offset_hz @ offset_hz)])
    by_step = by_point[:, :0:-1].cumsum(axis=1)[:, ::-1]  # A step moves all later points.
    weights = np.vstack([by_step, np.full(points - 1, 1 / (points - 1))])
    return middle_hz, float(offset_hz[-1]), weights


class DelayLineArray:
    """Each coated line's frequency less the reference line's, as `<coating>_hz`."""

    name = "shift"

    def __init__(
        self,
        bench: Bench,
        coatings: Sequence[str] | None = None,
        *,
        span_hz: float = 200e3,
        points: int = 21,
        if_bandwidth_hz: float = 300,
        power_dbm: float = 0,
    ) -> None:
        wiring = bench.wiring(Saw)
        coatings = list(wiring.sensing if coatings is None else coatings)
        for coating in set(coatings) - wiring.sensing.keys():
            raise unknown("sensing line", coating, wiring.sensing)
        if not span_hz > 0:
            raise InputError(f"span_hz must be above zero, not {span_hz:g}.")
        self._analyzer: NetworkAnalyzer = bench[wiring.analyzer]
        self._switch: Switch = bench[wiring.switch]
        self._coatings = coatings
        self._routes = {c: wiring.sensing[c] for c in coatings} | {"reference": wiring.reference}
        self._trackers = {line: PhaseTracker(wiring.center_mhz * 1e6) for line in self._routes}
        self._span_hz, self._points = span_hz, points
        self._if_bandwidth_hz, self._power_dbm = if_bandwidth_hz, power_dbm
        self.traces: dict[str, Trace] = {}
        self.signals = [f"{coating}_hz" for coating in coatings]
        line_channels = [f"{line}_line_hz" for line in self._routes]
        self.channels = dict.fromkeys(self.signals + line_channels, "Hz")

    def read(self) -> dict[str, float]:
        for line in self._routes:  # One straight after the other, so that they share the drift.
            self._sweep(line)
        line_hz = {line: self._frequency_hz(line) for line in self._routes}
        shifts_hz = [line_hz[coating] - line_hz["reference"] for coating in self._coatings]
        return dict(zip(self.channels, [*shifts_hz, *line_hz.values()], strict=True))

    def _sweep(self, line: str) -> None:
        self._switch.route(self._routes[line])
        self.traces[line] = self._analyzer.sweep(
            center_hz=self._trackers[line].center_hz,
            span_hz=self._span_hz,
            points=self._points,
            if_bandwidth_hz=self._if_bandwidth_hz,
            power_dbm=self._power_dbm,
        )

    def _frequency_hz(self, line: str) -> float:
        frequency_hz = self._trackers[line].follow(self.traces[line])
        if math.isnan(frequency_hz):
            raise InstrumentError(
                f"the {line} line gives no signal on channels {sorted(self._routes[line])}. Check"
                " its cables, and the channels and center_mhz under [wiring.saw]."
            )
        return frequency_hz


class DelayLinePair(DelayLineArray):
    """One coated line against the reference. Name the coating if the bench has several."""

    def __init__(self, bench: Bench, coating: str | None = None, **sweep: float) -> None:
        sensing = bench.wiring(Saw).sensing
        if coating is None and len(sensing) > 1:
            raise InputError(f"name the coating to read: one of {', '.join(sensing)}.")
        super().__init__(bench, None if coating is None else [coating], **sweep)  # type: ignore[arg-type]
