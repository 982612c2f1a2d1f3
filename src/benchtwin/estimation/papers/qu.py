"""Qu, Chai and Yang 2009, *A Real-Time De-Noising Algorithm for E-Noses in a Wireless Sensor
Network*."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.estimator import Estimator
from benchtwin.estimation.kalman import correct_scalar
from benchtwin.estimation.papers import window as ring
from benchtwin.estimation.papers.window import Window

__all__ = ["SENSOR_RATIOS", "OdourEstimator", "SlidingWindowFilter"]

SENSOR_RATIOS = {"butane": 100.0, "h2s": 70.0, "amines": 65.0, "air": 120.0}
"""Table 2: the variance ratio that suited each sensor, by what Table 1 says that it senses."""

_USUAL_RATIO = 100.0
_LEAST_NOISE_SHARE = 0.01
_STRENGTH_COLUMNS = ("", "_sd", "_below", "_above")


class SlidingWindowFilter(Estimator):
    """Equations 30 to 37. Each reading is one step, whatever its time.

    The noise variance and a `bias` come from the last `window` residuals, and the process variance
    is `ratio` times smaller than the noise's. By default that is the ratio in `SENSOR_RATIOS` for
    the sensor of a `channel` such as `h2s_kohm`, or else 100.
    """

    def __init__(self, *, ratio: float | None = None, window: int = 10, channel: str = "") -> None:
        super().__init__(
            columns={"value": None, "value_sd": None, "bias": None}, findings={"value": "value"}
        )
        if ratio is None:
            ratio = SENSOR_RATIOS.get(_sensor(channel), _USUAL_RATIO)
        self._ratio = ring.checked_ratio(ratio)
        self._errors, self._squares = ring.new_window(window), ring.new_window(window)
        self._state = np.full(3, math.nan)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _filter(self._state, self._errors, self._squares, self._ratio, readings, out)


class OdourEstimator(Estimator):
    """Section 2.2: the odour strength by each sensor of a node, from its filtered resistance.

    `curves` has each channel's sensitivity curve, as `{strength: resistance}` in the channel's
    unit. It is interpolated on logarithmic axes. Beyond either end, the strength stays at that end,
    which `_below` or `_above` then holds.

    The channel `h2s_kohm` gives the column `h2s`, and is filtered with that sensor's ratio in
    `SENSOR_RATIOS`, or else with 100. `new_filter` makes another filter for each channel.
    """

    def __init__(
        self,
        curves: Mapping[str, Mapping[float, float]],
        *,
        unit: str = "ppm",
        new_filter: Callable[[], Estimator] | None = None,
    ) -> None:
        sensors = [_sensor(channel) for channel in curves]
        if not 0 < len(sensors) == len(set(sensors)):
            raise InputError("give the curve of at least one sensor, and of each only once.")
        columns = {sensor + part: unit for sensor in sensors for part in _STRENGTH_COLUMNS}
        super().__init__(columns, {sensor: sensor for sensor in sensors}, list(curves))
        self._curves = [_log_curve(channel, curve) for channel, curve in curves.items()]
        self._filters = [
            new_filter() if new_filter else SlidingWindowFilter(channel=each) for each in curves
        ]

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        parts = np.split(out, len(self._filters), axis=1)
        for signal, each, curve, part in zip(
            readings.T, self._filters, self._curves, parts, strict=True
        ):
            filtered = each.update_all(time_s, np.where(signal > 0, signal, math.nan))
            part.T[:] = _strength(curve, filtered["value"], filtered["value_sd"])


def _sensor(channel: str) -> str:
    """A channel's name without its unit."""
    return channel.rpartition("_")[0] or channel


def _log_curve(channel: str, curve: Mapping[float, float]) -> Floats:
    """The logarithms of its resistances, in rising order, over those of its strengths."""
    points: Floats = np.array(sorted((ohms, strength) for strength, ohms in curve.items()), float).T
    if len(curve) < 2 or not (np.isfinite(points) & (points > 0)).all():
        raise InputError(f"the curve of {channel} needs two or more points, all above zero.")
    slopes = np.sign(np.diff(points).prod(axis=0))
    if abs(slopes.sum()) < len(slopes):
        raise InputError(f"the curve of {channel} must only fall or only rise with the strength.")
    return np.log(points)


def _strength(curve: Floats, resistance: Floats, sd: Floats) -> list[Floats]:
    """Read the strength off a curve, as the `_STRENGTH_COLUMNS`."""
    log_resistances, log_strengths = curve
    at = np.log(np.maximum(resistance, math.ulp(0)))
    log_strength = np.interp(at, log_resistances, log_strengths)
    strength = np.exp(log_strength)
    segment = np.searchsorted(log_resistances[1:-1], at)
    slope = (np.diff(log_strengths) / np.diff(log_resistances))[segment]
    below = np.where(log_strength <= log_strengths.min(), strength, math.nan)
    above = np.where(log_strength >= log_strengths.max(), strength, math.nan)
    return [strength, np.abs(slope * strength * sd / resistance), below, above]


@kernel
def _filter(
    state: Floats, errors: Window, squares: Window, ratio: float, readings: Floats, out: Floats
) -> None:
    value, variance, process_variance = state
    for row in range(len(readings)):
        reading = readings[row, 0]
        variance += process_variance  # eq. 31
        bias = ring.mean(errors)  # eq. 32
        if math.isnan(value):
            value = reading
        elif not math.isnan(reading):
            innovation = reading - bias - value
            ring.push(squares, innovation**2)
            mean_square = ring.mean(squares)
            if math.isnan(variance):
                variance = mean_square / 2  # The first two readings are equally uncertain.
            noise = max(mean_square - variance, _LEAST_NOISE_SHARE * mean_square)  # eq. 33
            value, variance = correct_scalar(value, variance, innovation, noise)
            process_variance = noise / ratio  # eq. 37
            ring.push(errors, reading - value - bias)  # eq. 18
        out[row] = value, math.sqrt(variance), bias
    state[:] = value, variance, process_variance
