"""The standard deviation of a fused estimate, and how the calibration sizes it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.mox.calibration import ErrorModel, SensorModel
from benchtwin.estimation.mox.fusion import Fused

_REPEATABILITY = 0.02
"""Allowed on top of the calibration's relative error, which a fit to its own data flatters."""
_REMEMBERED_RESPONSES = 10


def standard_deviation(fused: Fused, error: ErrorModel, array_size: int) -> Floats:
    """It widens as sensors drop out of the array, by `error.alone` when one is left."""
    shares = np.array([error.floor, error.relative, error.lag, error.filter]) ** 2
    lost = (array_size / np.maximum(fused.sensors, 1) - 1) / max(array_size - 1, 1)
    variance = shares @ _parts(fused) * (1 + lost * (error.alone**2 - 1))
    return np.asarray(np.sqrt(variance + fused.disagreement**2))


def size_errors(fused: Fused, each_alone: Sequence[Fused], reference: Floats) -> ErrorModel:
    """The likeliest shares of each kind of error, scaled so that 1.96 sd hold 95 % of them."""
    is_scored = np.isfinite(fused.concentration - reference)
    squares, parts = (fused.concentration - reference)[is_scored] ** 2, _parts(fused)[:, is_scored]
    units = squares.mean() / parts.mean(axis=1)

    def surprise(logs: Floats) -> float:
        variance = (units * np.exp(logs)) @ parts
        return float(np.mean(np.log(variance) + squares / variance))

    def widening(estimates: Sequence[Fused]) -> float:
        errors = [(e.concentration - reference) / np.sqrt(shares @ _parts(e)) for e in estimates]
        return float(np.nanquantile(np.abs(errors), 0.95)) / 1.96

    shares = units * np.exp(minimize(surprise, np.full(4, -1.0), bounds=[(-9, 3)] * 4).x)
    floor, relative, lag, of_filter = (widening([fused]) * np.sqrt(shares)).tolist()
    alone = max(widening(each_alone) / widening([fused]), 1)
    return ErrorModel(
        floor=floor,
        relative=math.hypot(relative, _REPEATABILITY),
        lag=lag,
        filter=of_filter,
        alone=alone,
    )


class BlindSpot:
    """A sensor that meets the gas late has yet to see the latest change.

    How large that may be is judged by how much the estimate has lately changed within one delay.
    """

    def __init__(self, sensors: Sequence[SensorModel]) -> None:
        self._delay_s = max(float(np.median([each.delay_s for each in sensors])), 0.0)
        response_s = self._delay_s + float(np.median([each.recovery_s for each in sensors]))
        self._memory_s = _REMEMBERED_RESPONSES * response_s
        self._state = np.array([math.nan, math.nan, 0.0])

    def widen(self, time_s: Floats, concentration: Floats, sd: Floats) -> None:
        _widen(self._state, self._delay_s, self._memory_s, time_s, concentration, sd)


@kernel
def _widen(
    state: Floats, delay_s: float, memory_s: float, time_s: Floats, values: Floats, sd: Floats
) -> None:
    last_s, delayed, variance = state[0], state[1], state[2]
    for row in range(len(time_s)):
        if math.isnan(values[row]):
            continue
        step_s = time_s[row] - last_s
        if math.isnan(step_s):
            last_s, delayed = time_s[row], values[row]
        elif step_s > 0:
            change = (values[row] - delayed) * math.exp(-step_s / delay_s)
            # After a step, a lag leaves half the square error that a true delay does.
            variance -= (2 * change**2 - variance) * math.expm1(-step_s / memory_s)
            last_s, delayed = time_s[row], values[row] - change
        sd[row] = max(sd[row], math.sqrt(variance))
    state[0], state[1], state[2] = last_s, delayed, variance


def _parts(fused: Fused) -> Floats:
    value = fused.concentration
    return np.array([np.ones(len(value)), value, value - fused.lagging, fused.filter_sd]) ** 2
