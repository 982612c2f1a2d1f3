"""What the papers' filters share: a ring of the latest values, and a variance ratio."""

import math
from numbers import Integral

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats, kernel

_LONGEST = 1_000_000


def new_window(readings: int) -> Floats:
    """Its first element counts the values that were ever pushed."""
    if not (isinstance(readings, Integral) and 2 <= readings <= _LONGEST):
        raise InputError(f"the window must hold 2 to {_LONGEST} readings, not {readings!r}.")
    return np.zeros(1 + readings)


def checked_ratio(ratio: float) -> float:
    if not 0 < ratio < math.inf:
        raise InputError(f"the variance ratio must be above zero, not {ratio:g}.")
    return float(ratio)


@kernel
def push(window: Floats, value: float) -> None:
    window[1 + int(window[0]) % (len(window) - 1)] = value
    window[0] += 1


@kernel
def size(window: Floats) -> int:
    return min(int(window[0]), len(window) - 1)


@kernel
def mean(window: Floats) -> float:
    """Zero for an empty window."""
    total = 0.0
    for i in range(size(window)):
        total += window[1 + i] - window[1]
    return float(window[1] + total / max(size(window), 1))


@kernel
def variance(window: Floats) -> float:
    """The sample variance; NaN for a single value."""
    centre, total = mean(window), 0.0
    for i in range(size(window)):
        total += (window[1 + i] - centre) ** 2
    return total / (size(window) - 1)
