"""The measuring part of a network analyzer: what it sees, and the noise that it adds."""

import math

import numpy as np
from numpy.typing import NDArray

from benchtwin.simulator.world import World

# The 8753's specified trace noise is 0.006 degrees at 10 Hz IF bandwidth and 0.038 at 3 kHz.
_TRACE_VARIANCE_AT_10_HZ = math.radians(0.006) ** 2
_TRACE_VARIANCE_PER_HZ = (math.radians(0.038) ** 2 - _TRACE_VARIANCE_AT_10_HZ) / 2990
# Assumed: a floor of -110 dBm at 10 Hz.
_FLOOR_MW_PER_HZ = 1e-12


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
        sd = np.sqrt((trace_variance * np.abs(clean) ** 2 + floor_variance) / averages)
        noise = self._random.standard_normal(2 * len(frequency_hz)).view(np.complex128)
        return np.asarray(clean + sd * noise, np.complex128)
