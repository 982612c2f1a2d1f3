"""The measuring part of a network analyzer: what it sees, its noise, and its display formats."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.world import World

# The 8753's specified trace noise is 0.006 degrees at 10 Hz IF bandwidth and 0.038 at 3 kHz.
_TRACE_VARIANCE_AT_10_HZ = math.radians(0.006) ** 2
_TRACE_VARIANCE_PER_HZ = (math.radians(0.038) ** 2 - _TRACE_VARIANCE_AT_10_HZ) / 2990
# Assumed: a floor of -110 dBm at 10 Hz.
_FLOOR_MW_PER_HZ = 1e-12
_PORT_OHMS = 50


class AnalyzerSettings(Emulator.Settings):
    keep_calibration: bool = False
    """It was calibrated at its panel. That holds until a preset or a power cut."""
    preset_power_dbm: float = 0.0
    """A preset turns the source on at this power."""


class Receiver:
    def __init__(self, name: str, world: World) -> None:
        self._inputs = world.terminals[name].inputs
        self._random = world.random(f"{name} trace noise")

    def measure(
        self,
        parameter: str,
        frequency_hz: NDArray[np.float64],
        *,
        if_bandwidth_hz: float,
        power_dbm: float,
        is_source_on: bool,
        averages: int = 1,
    ) -> NDArray[np.complex128]:
        device = self._inputs.get(parameter)
        clean = device(frequency_hz) if device and is_source_on else np.zeros(len(frequency_hz))
        trace_variance = _TRACE_VARIANCE_AT_10_HZ + _TRACE_VARIANCE_PER_HZ * (if_bandwidth_hz - 10)
        floor_variance = _FLOOR_MW_PER_HZ * if_bandwidth_hz / 10 ** (power_dbm / 10) / 2
        sd = np.hypot(
            np.abs(clean) * math.sqrt(trace_variance / averages),
            math.sqrt(floor_variance / averages),
        )
        trace = self._random.standard_normal(2 * len(frequency_hz)).view(np.complex128)
        trace *= sd
        trace += clean
        return trace


@lru_cache(maxsize=16)
def sweep_frequencies_hz(
    start_hz: float, stop_hz: float, points: int, is_logarithmic: bool
) -> NDArray[np.float64]:
    frequency_hz = (np.geomspace if is_logarithmic else np.linspace)(start_hz, stop_hz, points)
    frequency_hz.flags.writeable = False
    return frequency_hz


def displayed(
    name: str, trace: NDArray[np.complex128], frequency_hz: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """A trace in one of `FORMATS`. A format with two numbers has its second as imaginary part."""
    with np.errstate(all="ignore"):
        return np.asarray(FORMATS[name](trace, frequency_hz), np.complex128)


def _decibels(trace: NDArray[np.complex128]) -> NDArray[np.float64]:
    return 20 * np.log10(np.maximum(np.abs(trace), 1e-10))


def _unwrapped_rad(trace: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.unwrap(np.angle(trace))


FORMATS: dict[str, Callable[[Any, Any], Any]] = {
    "MLOG": lambda s, hz: _decibels(s),
    "MLIN": lambda s, hz: np.abs(s),
    "REAL": lambda s, hz: s.real,
    "IMAG": lambda s, hz: s.imag,
    "PHAS": lambda s, hz: np.angle(s, deg=True),
    "PPH": lambda s, hz: np.angle(s, deg=True) % 360,
    "UPH": lambda s, hz: np.degrees(_unwrapped_rad(s)),
    "GDEL": lambda s, hz: -np.gradient(_unwrapped_rad(s)) / np.gradient(math.tau * hz),
    "SWR": lambda s, hz: (1 + np.abs(s)) / (1 - np.abs(s)),
    "SMIT": lambda s, hz: _PORT_OHMS * (1 + s) / (1 - s),
    "SADM": lambda s, hz: (1 - s) / (1 + s) / _PORT_OHMS,
    **dict.fromkeys(("POL", "SCOM"), lambda s, hz: s),
    **dict.fromkeys(("PLIN", "SLIN"), lambda s, hz: np.abs(s) + 1j * np.angle(s, deg=True)),
    **dict.fromkeys(("PLOG", "SLOG"), lambda s, hz: _decibels(s) + 1j * np.angle(s, deg=True)),
}
"""By their names on an E5061B."""
