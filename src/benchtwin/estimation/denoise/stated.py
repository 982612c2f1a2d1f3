"""Turns the standard deviation that an instrument states into a reading's relative variance.

Its scale may be off, and its ups and downs may be mere scatter. So it is taken relative to its own
usual value, to a power from 0 to 1: the slope of the readings' errors against it, in logarithms.
"""

import math

import numpy as np

from benchtwin.estimation.compiled import Record, kernel

STATED = np.dtype(
    [
        ("count", "i8"),
        ("means", "f8", 2),  # of the logarithms of the stated deviation and of the error
        ("square_sum", "f8"),
        ("product_sum", "f8"),
    ]
)

_MEMORY = 500
_FIRST_POWER = 0.5
_FIRST_SQUARE_SUM = 5.0
"""The variance of the logarithm of a normal error, over that of the power before any reading."""
_WIDEST_LOG_RATIO = 7.0


@kernel
def relative_variance(stated: Record, sd: float, error: float) -> float:
    """1 for a usual reading, and for one with no `sd`. Its `error` counts from the next one on."""
    if not sd > 0:
        return 1.0
    excess = math.log(sd) - stated.means[0] if stated.count else 0.0
    excess = min(max(excess, -_WIDEST_LOG_RATIO), _WIDEST_LOG_RATIO)
    power = (stated.product_sum + _FIRST_POWER * _FIRST_SQUARE_SUM) / (
        stated.square_sum + _FIRST_SQUARE_SUM
    )
    if abs(error) > 0:
        stated.count += 1
        pace, kept = 1 / min(stated.count, _MEMORY), 1 - 1 / _MEMORY
        surprise = math.log(abs(error)) - stated.means[1]
        stated.means[0] += pace * (math.log(sd) - stated.means[0])
        stated.means[1] += pace * surprise
        stated.square_sum = kept * stated.square_sum + (1 - pace) * excess**2
        stated.product_sum = kept * stated.product_sum + (1 - pace) * excess * surprise
    return math.exp(2 * min(max(power, 0.0), 1.0) * excess)
