"""What Leleux's and Qu's filters share: a ring of the latest values, and a variance ratio."""

import math
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats, kernel

_LONGEST = 1_000_000


class Window(NamedTuple):
    values: Floats
    pushed: NDArray[np.int64]
    """How many values it has ever taken, in an array so that a kernel can change it."""


def new_window(readings: int) -> Window:
    if not (isinstance(readings, Integral) and 2 <= readings <= _LONGEST):
        raise InputError(f"the window must hold 2 to {_LONGEST} readings, not {readings!r}.")
    return Window(np.zeros(readings), np.zeros(1, np.int64))


def checked_ratio(ratio: float) -> float:
    if not 0 < ratio < math.inf:
        raise InputError(f"the variance ratio must be above zero, not {ratio:g}.")
    return float(ratio)


@kernel
def push(window: Window, value: float) -> None:
    window.values[window.pushed[0] % len(window.values)] = value
    window.pushed[0] += 1


@kernel
def size(window: Window) -> int:
    return min(int(window.pushed[0]), len(window.values))


@kernel
def mean(window: Window) -> float:
    """The mean, exact if all values are equal. It is zero for an empty window."""
    first, total = window.values[0], 0.0
    for i in range(size(window)):
        total += window.values[i] - first
    return float(first + total / max(size(window), 1))


@kernel
def variance(window: Window) -> float:
    """The sample variance; NaN for a single value."""
    centre, total = mean(window), 0.0
    for i in range(size(window)):
        total += (window.values[i] - centre) ** 2
    return total / (size(window) - 1)
