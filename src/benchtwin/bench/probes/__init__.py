"""A probe uses instruments to take one reading."""

from collections.abc import Mapping, Sequence
from typing import Protocol


class Probe(Protocol):
    """Takes one reading of some channels.

    If it also has `traces`, a `Trace` by name, they are stored after each reading.
    """

    @property
    def name(self) -> str:
        """The name of its stream."""

    @property
    def channels(self) -> Mapping[str, str]:
        """The unit of each value in a reading."""

    @property
    def signals(self) -> Sequence[str]:
        """The channels that matter; the rest are kept for the record."""

    def read(self) -> Mapping[str, float]:
        """Measure now. A value that could not be had is NaN, or `Missing` with its reason."""
