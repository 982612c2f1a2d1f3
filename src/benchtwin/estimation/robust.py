"""Measures of scatter that a few wild readings do not change."""

import math

import numpy as np
from numpy.typing import ArrayLike

_SD_PER_MEDIAN_DEVIATION = 1.4826


def robust_sd(deviations: ArrayLike) -> float:
    """The standard deviation of normal errors about zero, from the median of their sizes."""
    return _SD_PER_MEDIAN_DEVIATION * float(np.median(np.abs(deviations)))


def white_noise_sd(signal: ArrayLike) -> float:
    """The white noise on evenly spaced readings. Second differences leave out a smooth trend."""
    return robust_sd(np.diff(signal, 2)) / math.sqrt(6)
