"""How a page words a result and its interval."""

import math
from dataclasses import replace

from benchtwin.reports.labels import quantity, symbol
from benchtwin.store.results import Result

Z_95 = 1.96


def interval_of(result: Result) -> tuple[float, float] | None:
    """The 95 % interval: the estimator's own, or else 1.96 standard deviations each way."""
    if result.low is not None and result.high is not None:
        return result.low, result.high
    if not (result.sd > 0 and math.isfinite(result.value)):
        return None
    low, high = result.value - Z_95 * result.sd, result.value + Z_95 * result.sd
    is_amount = result.detection_limit is not None or quantity(result.unit, "") == "Concentration"
    return (0.0 if is_amount and low < 0 < high else low), high


def limit_of(result: Result) -> str:
    """What the number in "below 5 ppm" or "above 5 ppm" is. Empty for any other result."""
    if result.is_below_limit:
        return "the detection limit"
    return "" if result.below is None and result.above is None else "the calibrated range"


def in_symbols(result: Result) -> Result:
    return replace(result, unit=symbol(result.unit))


def without_interval(result: Result) -> str:
    """The result, for a table in which the interval has a column of its own."""
    return str(in_symbols(result)).partition(" (95 %")[0]
