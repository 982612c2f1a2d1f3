"""Turns the standard deviation that an instrument states into a reading's relative variance.

Its scale may be off, and its ups and downs may be mere scatter. So it is taken relative to its own
usual value, to a power from 0 to 1: the slope of the readings' errors against it, in logarithms.
"""

import math

import numpy as np

from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.denoise import constants

STATED = np.dtype(
    [
        ("count", "i8"),
        ("mean_log_sd", "f8"),
        ("mean_log_error", "f8"),
        ("square_sum", "f8"),
        ("product_sum", "f8"),
    ]
)

_FIRST_SQUARE_SUM = 5.0
"""The variance of the logarithm of a normal error, over that of the power before any reading."""


@kernel
def relative_variance(stated: Record, sd: float, error: float) -> float:
    """A reading's variance over the usual one; 1 if it has no `sd`.

    Its `error` is learned from, and counts from the next reading on.
    """
    if not sd > 0:
        return 1.0
    excess = math.log(sd) - stated.mean_log_sd if stated.count else 0.0
    excess = math.copysign(min(abs(excess), constants.WIDEST_STATED_LOG_RATIO), excess)
    power = (stated.product_sum + constants.FIRST_STATED_POWER * _FIRST_SQUARE_SUM) / (
        stated.square_sum + _FIRST_SQUARE_SUM
    )
    if abs(error) > 0:
        stated.count += 1
        pace = 1 / min(stated.count, constants.STATED_READINGS)
        kept = 1 - 1 / constants.STATED_READINGS
        surprise = math.log(abs(error)) - stated.mean_log_error
        stated.mean_log_sd += pace * (math.log(sd) - stated.mean_log_sd)
        stated.mean_log_error += pace * surprise
        stated.square_sum = kept * stated.square_sum + (1 - pace) * excess**2
        stated.product_sum = kept * stated.product_sum + (1 - pace) * excess * surprise
    return math.exp(2 * min(max(power, 0.0), 1.0) * excess)
