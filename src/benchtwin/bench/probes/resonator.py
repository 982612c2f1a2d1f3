"""The frequency and the bandwidth of a resonator, such as a quartz crystal."""

from typing import NamedTuple

import numpy as np

from benchtwin.bench.bench import Bench
from benchtwin.bench.rigs.sensors import Sensors
from benchtwin.errors import InputError, InstrumentError, unknown
from benchtwin.instruments.roles import NetworkAnalyzer, Trace

_SEARCH_SPAN = 0.004
"""As a share of the nominal frequency."""
_SEARCH_POINTS = 401
_BANDWIDTHS_IN_A_SPAN = 4
_REFINEMENTS = 3
_MOST_MISFIT = 0.3
"""As a share of the trace's own variation."""


class Resonance(NamedTuple):
    frequency_hz: float
    bandwidth_hz: float
    """The full width at half power, as loaded by the analyzer's ports."""


def fit_resonance(trace: Trace) -> Resonance | None:
    """Fit `(a + b x) / (x - pole)`, a circle in the complex plane. None if the trace has no peak.

    The gain and phase of the cables, and whatever leaks past the resonator, leave the pole alone.
    """
    middle_hz = float(trace.frequency_hz[0] + trace.frequency_hz[-1]) / 2
    half_span_hz = float(trace.frequency_hz[-1]) - middle_hz
    x, s21 = (trace.frequency_hz - middle_hz) / half_span_hz, trace.s21
    if not (np.isfinite(s21).all() and s21.any()):
        return None
    terms = np.column_stack([np.ones_like(x), x, s21])
    weights = np.ones_like(x)
    for _ in range(_REFINEMENTS):
        # Multiplying out weights each point by its distance from the pole, which this undoes.
        a, b, pole = np.linalg.lstsq(terms * weights[:, None], x * s21 * weights, rcond=None)[0]
        weights = 1 / np.maximum(np.abs(x - pole), 1e-9)
    misfit = np.linalg.norm((a + b * x + (pole - x) * s21) * weights)
    is_a_peak = abs(pole.real) < 1 and 0 < pole.imag < 2
    if not (is_a_peak and misfit < _MOST_MISFIT * np.linalg.norm(s21 - s21.mean())):
        return None
    return Resonance(middle_hz + half_span_hz * pole.real, 2 * half_span_hz * pole.imag)


class Resonator:
    """Follows a resonator of `[wiring.sensors]`. Name the sensor if the bench has several.

    `<sensor>_hz` is the shift since the first reading; `<sensor>_frequency_hz` and
    `<sensor>_bandwidth_hz` go with it. The resonance is first sought within 0.2 % of `center_mhz`,
    or within `span_hz`. Later sweeps span four bandwidths, or `span_hz`.
    """

    def __init__(
        self,
        bench: Bench,
        sensor: str | None = None,
        *,
        span_hz: float | None = None,
        points: int = 51,
        if_bandwidth_hz: float = 300,
        power_dbm: float = 0,
    ) -> None:
        wired = {n: each for n, each in bench.wiring(Sensors).by_name.items() if each.is_resonator}
        if sensor is None and len(wired) != 1:
            raise InputError(f"name the resonator to read, of: {', '.join(wired) or 'none wired'}.")
        if sensor is not None and sensor not in wired:
            raise unknown("resonator", sensor, wired)
        if not (span_hz is None or span_hz > 0) or points < 5:
            raise InputError("a sweep needs a span_hz above zero, and 5 points or more.")
        self.name = name = sensor or next(iter(wired))
        self.signals = [wired[name].signal(name).channel]
        further = [f"{name}_frequency_hz", f"{name}_bandwidth_hz"]
        self.channels = dict.fromkeys(self.signals + further, "Hz")
        self.traces: dict[str, Trace] = {}
        self._analyzer: NetworkAnalyzer = bench[wired[name].instrument]
        self._route = wired[name].route
        self._switch = bench[wired[name].switch] if self._route else None
        self._center_hz = 1e6 * (wired[name].center_mhz or 0.0)
        self._given_span_hz, self._points = span_hz, points
        self._source = {"if_bandwidth_hz": if_bandwidth_hz, "power_dbm": power_dbm}
        self._span_hz: float | None = None
        self._first_hz: float | None = None

    def read(self) -> dict[str, float]:
        if self._switch:
            self._switch.route(self._route)
        found = self._span_hz and self._sweep(self._span_hz, self._points)
        frequency_hz, bandwidth_hz = found or self._search()
        self._first_hz = self._first_hz or frequency_hz
        values = (frequency_hz - self._first_hz, frequency_hz, bandwidth_hz)
        return dict(zip(self.channels, values, strict=True))

    def _search(self) -> Resonance:
        """Seek the peak in a wide sweep: at first, and when it is lost, as on wetting a crystal."""
        span_hz = self._given_span_hz or 2 * round(_SEARCH_SPAN * self._center_hz / 2)
        rough = self._sweep(span_hz, _SEARCH_POINTS)
        if found := rough and self._sweep(self._span_hz or span_hz, self._points):
            return found
        raise InstrumentError(
            f"{self.name} shows no resonance within {span_hz / 2:g} Hz of"
            f" {self._center_hz / 1e6:.7g} MHz. Check its cables and its center_mhz."
        )

    def _sweep(self, span_hz: float, points: int) -> Resonance | None:
        """Sweep and fit. The next sweep moves only if it must, as new settings take time."""
        self.traces[self.name] = trace = self._analyzer.sweep(
            center_hz=self._center_hz, span_hz=span_hz, points=points, **self._source
        )
        if found := fit_resonance(trace):
            fitting_hz = 2 * round(_BANDWIDTHS_IN_A_SPAN * found.bandwidth_hz / 2 + 1)
            if self._span_hz is None or not 0.5 < self._span_hz / fitting_hz < 2:
                self._span_hz = self._given_span_hz or fitting_hz
            if abs(found.frequency_hz - self._center_hz) > self._span_hz / 8:
                self._center_hz = round(found.frequency_hz)
        return found
