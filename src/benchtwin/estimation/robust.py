"""Measures of scatter that a few wild readings do not change."""

import math

import numpy as np
from numpy.typing import ArrayLike

_SD_PER_MEDIAN_DEVIATION = 1.4826


def median(values: ArrayLike) -> float:
    """As `np.median`, which takes five times as long on a few values."""
    ordered = np.sort(values, axis=None)
    if not len(ordered) or math.isnan(ordered[-1]):
        return math.nan
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def robust_sd(deviations: ArrayLike) -> float:
    """The standard deviation of normal errors about zero, from the median of their sizes."""
    return _SD_PER_MEDIAN_DEVIATION * median(np.abs(deviations))


def white_noise_sd(signal: ArrayLike) -> float:
    """The white noise on evenly spaced readings. Second differences leave out a smooth trend."""
    return robust_sd(np.diff(signal, 2)) / math.sqrt(6)
