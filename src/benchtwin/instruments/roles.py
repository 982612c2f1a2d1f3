"""What scripts and probes may ask of an instrument, whatever its model."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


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
