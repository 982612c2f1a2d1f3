"""The frequency of a delay line or a resonator, followed from sweep to sweep."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from benchtwin.bench.probes.delay_lines import PhaseTracker
from benchtwin.instruments.roles import Trace

Follower = Callable[[Trace], float]
"""Gives the frequency in the next sweep, or NaN."""


def choose_follower(first: Trace, is_reflection: bool) -> tuple[str, Follower]:
    """What to follow in sweeps like this one, in words and as a function."""
    power = np.abs(first.s21) ** 2
    top = int(power.argmax())
    band = _above_half(power, top)
    edge_power = min(power[0], power[-1])
    if is_reflection or edge_power > max(power[top] / 2, 2 * power.min()):
        return "the resonance's dip", _Resonance(is_dip=True).follow
    # Across its band a resonator shifts the phase by a quarter turn; a delay line, by several.
    turn_rad = np.ptp(np.unwrap(np.angle(first.s21[band])))
    if band.start > 0 and band.stop < len(power) and turn_rad < math.pi:
        return "the resonance's peak", _Resonance(is_dip=False).follow
    is_whole = len(power[band]) > len(power) / 2
    return "constant phase", _DelayLine(None if is_whole else first.frequency_hz[band]).follow


def is_noise(s: NDArray[np.complex128]) -> bool:
    """Whether neighbouring points have next to nothing in common."""
    return bool(abs(np.vdot(s[:-1], s[1:])) <= 0.3 * np.vdot(s, s).real)


class _DelayLine:
    def __init__(self, passband_hz: NDArray[np.float64] | None) -> None:
        self._tracker = PhaseTracker(math.nan)
        self._middle_hz = 0.0 if passband_hz is None else float(passband_hz.mean())
        self._reach_hz = math.inf if passband_hz is None else float(np.ptp(passband_hz)) / 2

    def follow(self, trace: Trace) -> float:
        inside = np.abs(trace.frequency_hz - self._middle_hz) <= self._reach_hz
        if inside.sum() < 3:
            return math.nan
        return self._tracker.follow(Trace(trace.frequency_hz[inside], trace.s21[inside]))


class _Resonance:
    def __init__(self, is_dip: bool) -> None:
        self._is_dip = is_dip
        self._last_hz = math.nan

    def follow(self, trace: Trace) -> float:
        power = np.abs(trace.s21) ** 2
        height = power.max() - power if self._is_dip else power
        band = self._band(trace.frequency_hz, height)
        if band.start < 0 or band.stop > len(height) or is_noise(trace.s21):
            return math.nan
        # One over a Lorentzian is a parabola, which places the centre between the points.
        hz, height = trace.frequency_hz[band], height[band] / height[band].max()
        if not (height > 0).all():
            return math.nan
        bend, slope, _ = np.polyfit((hz - hz[0]) / np.ptp(hz), 1 / height, 2, w=height**1.5)
        if not 0 < -slope < 2 * bend:
            return math.nan
        self._last_hz = float(hz[0] - slope / (2 * bend) * np.ptp(hz))
        return self._last_hz

    def _band(self, frequency_hz: NDArray[np.float64], height: NDArray[np.float64]) -> slice:
        """The points of the peak. Of several modes, it is the one that was strongest at first."""
        top = int(height.argmax())
        if not math.isnan(self._last_hz):
            distance_hz = np.abs(frequency_hz - self._last_hz)
            near = _above_half(
                height, int(np.where(height >= height[top] / 4, distance_hz, np.inf).argmin())
            )
            top = near.start + int(height[near].argmax())
        band = _above_half(height, top)
        return slice(min(band.start, top - 1), max(band.stop, top + 2))


def _above_half(height: NDArray[np.float64], top: int) -> slice:
    """The points around `top` that reach at least half its height."""
    below = np.flatnonzero(height < height[top] / 2)
    return slice(
        below[below < top].max(initial=-1) + 1, below[below > top].min(initial=len(height))
    )
