"""The measuring part of a multimeter. No source confirms its noise or its time for a reading."""

import math
from collections.abc import Callable
from typing import NamedTuple

OVERLOAD = 9.9e37
_OVERRANGE = 1.2
_MAINS_HZ = 50
_SWITCHING_S = 0.002
_RELATIVE_NOISE = 2e-6


class Function(NamedTuple):
    top_range: float
    noise: float
    when_unconnected: float
    unit: str


_OHMS = Function(1e8, 1e-3, math.inf, "OHM")
FUNCTIONS = {
    "VOLT": Function(300, 2e-6, 0.0, "VDC"),
    "RES": _OHMS,
    "FRES": _OHMS,
    "TEMP": Function(1800, 0.01, math.inf, "C"),
}
FUNCTION = r"(VOLT|F?RES|TEMP)(?:AGE|ISTANCE|ERATURE)?(?::DC)?"
"""Matches a function's name in a command, and captures its key in `FUNCTIONS`."""


class Setup(NamedTuple):
    function: Function = FUNCTIONS["VOLT"]
    range: float = 300
    nplc: float = 1.0

    def duration_s(self) -> float:
        return _SWITCHING_S + self.nplc / _MAINS_HZ

    def measure(self, source: Callable[[], float] | None, deviate: float) -> float:
        """Read an input, with noise of so many standard deviations."""
        function, full_scale, nplc = self
        value = source() if source else function.when_unconnected
        if (size := abs(value)) <= _OVERRANGE * full_scale:
            return value + deviate * (function.noise + _RELATIVE_NOISE * size) / math.sqrt(nplc)
        return math.copysign(OVERLOAD, value)
