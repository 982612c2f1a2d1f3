"""The standard deviation of a fused estimate, and how the calibration sizes it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.mox import constants
from benchtwin.estimation.mox.calibration import ErrorModel, MoxCalibration, SensorModel
from benchtwin.estimation.mox.fusion import Fused, as_record

SD_IN_95_PERCENT = 1.96
_LEAST_WIDENING = 0.1
_PARTS = ("floor", "root", "relative", "lag", "filter")


class Interval:
    """Gives each fused estimate its standard deviation and its 95 % interval.

    The sized parts of the error widen as sensors drop out, by `error.alone` when one is left.

    Sensors that meet the gas late have yet to see its last change. How large that may be is judged
    by how much the estimate has lately changed within one delay.
    """

    def __init__(self, calibration: MoxCalibration, sensors: Sequence[SensorModel]) -> None:
        delay_s = max(float(np.median([each.delay_s for each in sensors])), 0.0)
        response_s = delay_s + float(np.median([each.recovery_s for each in sensors]))
        self._record = as_record(
            calibration.error,
            highest=calibration.highest,
            array_size=len(calibration.sensors),
            delay_s=delay_s,
            memory_s=constants.BLIND_SPOT_RESPONSES * response_s,
            last_s=math.nan,
            delayed=math.nan,
            unseen_variance=0.0,
            highest_reached=0.0,
        )

    @property
    def highest_reached(self) -> float:
        """The highest concentration so far that the sensors have settled at, or near."""
        return float(self._record["highest_reached"][0])

    def fill(self, time_s: Floats, fused: Fused, ambient_sd: Floats, out: Floats) -> None:
        """Write the columns of `MoxEstimator`.

        `ambient_sd` is the relative error of the signals' correction for humidity and temperature.
        """
        _fill(self._record, time_s, fused, ambient_sd, out)


@kernel
def _fill(records: Any, time_s: Floats, fused: Any, ambient_sd: Floats, out: Floats) -> None:
    own = records[0]
    for row in range(len(time_s)):
        each = fused[row]
        value, sd = each.concentration, math.sqrt(_variance(own, each, ambient_sd[row]))
        if not math.isnan(value):
            sd = max(sd, _unseen_change(own, time_s[row], value))
            own.highest_reached = max(own.highest_reached, min(value, each.lagging))
        margin = SD_IN_95_PERCENT * sd
        low, high = np.maximum(value - margin, 0.0), value + margin
        for column, cell in enumerate((value, sd, each.p_rise, each.sensors, low, high)):
            out[row, column] = cell


@kernel
def _variance(own: Record, fused: Record, ambient_sd: float) -> float:
    value = fused.concentration
    sized = (
        own.floor**2
        + own.root**2 * value
        + (own.relative * value) ** 2
        + (own.lag * (value - fused.lagging)) ** 2
        + (own.filter * fused.filter_sd) ** 2
    )
    lost = (own.array_size / max(fused.sensors, 1.0) - 1) / max(own.array_size - 1, 1.0)
    beyond = math.log(max(value / own.highest, 1.0))
    return float(
        sized * (1 + lost * (own.alone**2 - 1))
        + fused.disagreement**2
        + fused.per_log_signal**2 * (own.drift**2 + ambient_sd**2)
        + (own.extrapolation * value * beyond) ** 2
    )


@kernel
def _unseen_change(own: Record, time_s: float, value: float) -> float:
    """The standard deviation of what the gas may have done within the sensors' delay."""
    step_s = time_s - own.last_s
    if math.isnan(step_s):
        own.last_s, own.delayed = time_s, value
    elif step_s > 0:
        change = (value - own.delayed) * math.exp(-step_s / own.delay_s)
        # After a step, a lag leaves half the square error that a true delay does.
        excess = 2 * change**2 - own.unseen_variance
        own.unseen_variance -= excess * math.expm1(-step_s / own.memory_s)
        own.last_s, own.delayed = time_s, value - change
    return math.sqrt(own.unseen_variance)


def size_errors(
    fused: Fused, each_alone: Sequence[Fused], reference: Floats, stretches: Sequence[slice]
) -> ErrorModel:
    """The likeliest shares of each kind of error, scaled so that the interval holds 95 % of them.

    The estimates must come from models that were fitted without their stretch.
    """
    errors = fused["concentration"] - reference
    squares, parts = errors[np.isfinite(errors)] ** 2, _parts(fused[np.isfinite(errors)])
    units = squares.mean() / parts.mean(axis=1)

    def deviance(logs: Floats) -> float:
        """Score the shares by Student's t, so that a few missed whiffs do not decide them."""
        variance, freedom = (units * np.exp(logs)) @ parts, constants.ERROR_DEGREES_OF_FREEDOM
        misfit = (freedom + 1) * np.log1p(squares / variance / freedom)
        return float(np.mean(np.log(variance) + misfit))

    def unexplained(estimate: Fused) -> Floats:
        """The variance that would just hold each error, less the sensors' disagreement."""
        sd: Floats = (estimate["concentration"] - reference) / SD_IN_95_PERCENT
        disagreement: Floats = estimate["disagreement"]
        return np.maximum(sd**2 - disagreement**2, 0)

    def widening(estimates: Sequence[Fused]) -> float:
        """The root mean square of what each stretch needs, so that a bad one is not outvoted."""
        ratios = np.array([unexplained(each) / (shares @ _parts(each)) for each in estimates])
        by_stretch = [ratios[:, rows] for rows in stretches]
        needs = [np.nanquantile(each, 0.95) for each in by_stretch if np.isfinite(each).any()]
        return math.sqrt(max(np.mean(needs), _LEAST_WIDENING**2))

    best = minimize(deviance, np.full(len(_PARTS), -1.0), bounds=[(-12, 3)] * len(_PARTS))
    shares = units * np.exp(best.x)
    return ErrorModel(
        **dict(zip(_PARTS, widening([fused]) * np.sqrt(shares), strict=True)),
        alone=max(widening(each_alone) / widening([fused]), 1),
        drift=constants.DRIFT,
        extrapolation=constants.EXTRAPOLATION,
    )


def _parts(fused: Fused) -> Floats:
    """The squares of what each of the `_PARTS` multiplies, as in `_variance`."""
    value = fused["concentration"]
    lag = value - fused["lagging"]
    return np.array([np.ones(len(value)), value, value**2, lag**2, fused["filter_sd"] ** 2])
