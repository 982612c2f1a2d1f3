"""The standard deviation of a fused estimate, and how the calibration sizes it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.mox import constants
from benchtwin.estimation.mox.calibration import ErrorModel, MoxCalibration, SensorModel
from benchtwin.estimation.mox.fusion import Fused

SD_IN_95_PERCENT = 1.96
_LEAST_WIDENING = 0.1
_PARTS = ("floor", "root", "relative", "lag", "filter")


def standard_deviation(fused: Fused, calibration: MoxCalibration, ambient_sd: Floats) -> Floats:
    """`ambient_sd` is the relative error of the signals' correction for humidity and temperature.

    The sized parts widen as sensors drop out of the array, by `error.alone` when one is left.
    """
    error, array_size, value = calibration.error, len(calibration.sensors), fused["concentration"]
    shares = np.array([getattr(error, part) for part in _PARTS]) ** 2
    lost = (array_size / np.maximum(fused["sensors"], 1) - 1) / max(array_size - 1, 1)
    beyond = np.log(np.maximum(value / calibration.highest, 1))
    variance: Floats = (
        shares @ _parts(fused) * (1 + lost * (error.alone**2 - 1))
        + fused["disagreement"] ** 2
        + fused["per_log_signal"] ** 2 * (error.drift**2 + ambient_sd**2)
        + (error.extrapolation * value * beyond) ** 2
    )
    return np.sqrt(variance)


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
        """Of Student's t, so that a few missed whiffs do not decide the shares."""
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
    """The squares of what each of the `_PARTS` multiplies."""
    value = fused["concentration"]
    lag = value - fused["lagging"]
    return np.array([np.ones(len(value)), value, value**2, lag**2, fused["filter_sd"] ** 2])


class BlindSpot:
    """Widens the interval of sensors that meet the gas late, and have yet to see the last change.

    How large that may be is judged by how much the estimate has lately changed within one delay.
    """

    def __init__(self, sensors: Sequence[SensorModel]) -> None:
        self._delay_s = max(float(np.median([each.delay_s for each in sensors])), 0.0)
        response_s = self._delay_s + float(np.median([each.recovery_s for each in sensors]))
        self._memory_s = constants.BLIND_SPOT_RESPONSES * response_s
        self._state = np.array([math.nan, math.nan, 0.0])

    def widen(self, time_s: Floats, concentration: Floats, sd: Floats) -> None:
        _widen(self._state, self._delay_s, self._memory_s, time_s, concentration, sd)


@kernel
def _widen(
    state: Floats, delay_s: float, memory_s: float, time_s: Floats, values: Floats, sd: Floats
) -> None:
    last_s, delayed, variance = state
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
    state[:] = last_s, delayed, variance
