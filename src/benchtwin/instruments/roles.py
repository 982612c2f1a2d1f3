"""What scripts and probes may ask of an instrument, whatever its model."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Quantity: TypeAlias = Literal["volts", "ohms", "celsius"]


class Missing(float):
    """A NaN that says why there is no value. A run records the reason beside the gap."""

    reason: str

    def __new__(cls, reason: str) -> Self:
        missing = super().__new__(cls, math.nan)
        missing.reason = reason
        return missing


@dataclass(frozen=True)
class Waveform:
    """One acquisition of a digitizer."""

    time_s: NDArray[np.float64]
    volts: NDArray[np.float64]
    """NaN where a sample is missing or clipped."""
    clipped: int = 0
    """The number of samples that lay beyond the converter's range."""


@dataclass(frozen=True)
class Trace:
    """One sweep of a network analyzer."""

    frequency_hz: NDArray[np.float64]
    s21: NDArray[np.complex128]


@runtime_checkable
class NetworkAnalyzer(Protocol):
    def sweep(
        self,
        *,
        center_hz: float,
        span_hz: float,
        points: int,
        if_bandwidth_hz: float,
        power_dbm: float,
    ) -> Trace:
        """Turn the source on, take one linear sweep of S21 and return it."""


@runtime_checkable
class Switch(Protocol):
    def route(self, channels: Collection[int]) -> None:
        """Connect these channels in place of the last ones, and wait for the relays to settle."""


@runtime_checkable
class Pump(Protocol):
    def start(self, *, ml_per_min: float) -> None:
        """Run at this flow rate. A running pump changes its rate."""

    def stop(self) -> None:
        """Stop the flow."""

    def is_running(self) -> bool:
        """Ask the pump whether it is turning."""


@runtime_checkable
class Valve(Protocol):
    def select(self, port: int) -> None:
        """Move to `port`, counted from 1, and return once the valve is there."""

    def port(self) -> int:
        """Ask the valve where it is."""


@runtime_checkable
class Scanner(Protocol):
    def scan(self, channels: Mapping[int, Quantity]) -> dict[int, float]:
        """Measure each channel once. An overload is `Missing`."""


@runtime_checkable
class Detector(Protocol):
    def read_ppm(self) -> float:
        """The concentration of the gas that it is set up for, or `Missing`."""


@runtime_checkable
class FlowController(Protocol):
    def set_flow(self, *, sccm: float) -> None:
        """Hold this mass flow; zero shuts it."""

    def flow_sccm(self) -> float:
        """Ask for the measured mass flow."""


@runtime_checkable
class Digitizer(Protocol):
    def acquire(self, channel: int, *, averages: int, points: int) -> Waveform:
        """Average so many triggered records. Fewer points than asked for may come back."""
