"""Makes one concentration of an array's sensors, and outvotes those that have failed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.mox import tracking
from benchtwin.estimation.mox.calibration import FilterTuning, SensorModel
from benchtwin.estimation.mox.response import box_cox, inverse_box_cox
from benchtwin.schema import Table

_FURTHEST_ON_CURVE = 2.0
"""In units of the highest concentration. Beyond it the curve goes on straight."""
_DOUBTED_DISTANCES = 2.0
"""A sensor that is this many times further from the median than is usual loses half its weight."""
_LEAST_TRUST = 0.05
_TOLERATED_SHARE = 0.2
_TOLERATED_OF_HIGHEST = 0.01
"""However well the rest agree, a sensor this close to their median is not doubted."""
_DISCORD_READINGS = 50
_SILENT_INTERVALS = 3.0
_DRIFTED_LEVEL = 0.03

_CONDUCT = np.dtype(
    [
        ("discord", "f8"),  # a sensor's recent distance from the array's median
        ("rows_left_out", "i8"),
        ("rows_below_clean", "i8"),  # where no gas can take it, but drift can
    ]
)


class Fused(NamedTuple):
    concentration: Floats
    lagging: Floats
    """The concentration with no correction for the sensors' lag."""
    filter_sd: Floats
    disagreement: Floats
    """The standard error that the sensors' scatter shows."""
    p_rise: Floats
    sensors: Floats
    """How many are in use."""


class Fusion:
    """The filters of all sensors, and their state."""

    def __init__(
        self,
        sensors: Sequence[SensorModel],
        tuning: FilterTuning,
        highest: float,
        interval_s: float,
    ) -> None:
        self._sensors = np.concatenate([_sensor_record(s, highest, interval_s) for s in sensors])
        self._tuning = _record(tuning, highest=highest)
        self._tracks = np.zeros(len(sensors), tracking.TRACK)
        self._tracks["heard_s"] = math.nan
        self.conduct = np.zeros(len(sensors), _CONDUCT)

    def advance(self, time_s: Floats, readings: Floats) -> Fused:
        out = np.empty((len(Fused._fields), len(time_s)))
        _advance(self._tracks, self._sensors, self._tuning, self.conduct, time_s, readings, out)
        return Fused(*out)


def _record(table: Table, **more: float) -> NDArray[np.void]:
    fields = table.model_dump(exclude={"di_lello"}) | more
    return np.array([tuple(fields.values())], [(name, float) for name in fields])


def _sensor_record(sensor: SensorModel, highest: float, interval_s: float) -> NDArray[np.void]:
    full = box_cox(1 + highest / sensor.knee, sensor.exponent)
    return _record(
        sensor,
        full=full,
        furthest=box_cox(1 + _FURTHEST_ON_CURVE * highest / sensor.knee, sensor.exponent) / full,
        patience_s=max(sensor.recovery_s, _SILENT_INTERVALS * interval_s),
    )


@kernel
def _advance(
    tracks: Any,
    sensors: Any,
    tunings: Any,
    conduct: Any,
    time_s: Floats,
    readings: Floats,
    out: Floats,
) -> None:
    count, tuning = len(sensors), tunings[0]
    values, laggings, variances, weights = np.empty((4, count))
    scratch = np.empty((2, count))
    for row in range(len(time_s)):
        for index in range(count):
            track, sensor = tracks[index], sensors[index]
            tracking.step(track, sensor, tuning, time_s[row], readings[row, index])
            values[index] = laggings[index] = math.nan
            silent_s = time_s[row] - track.heard_s
            if silent_s <= sensor.patience_s:
                values[index], per_level = _concentration(sensor, track.steady)
                laggings[index] = _concentration(sensor, track.level)[0]
                variances[index] = track.variance * per_level**2
                weights[index] = 1 / (sensor.misfit * (1 + silent_s / sensor.rise_s)) ** 2
        if count > 2:
            _vote(values, weights, conduct, tuning.highest, scratch)

        total = mean = square = lagging = variance = p_rise = used = 0.0
        for index in range(count):
            if math.isnan(values[index]):
                conduct[index].rows_left_out += 1
                continue
            if tracks[index].level < -_DRIFTED_LEVEL - 3 * sensors[index].clean_noise:
                conduct[index].rows_below_clean += 1
            weight = weights[index]
            used += 1
            total += weight
            mean += weight * values[index]
            square += weight * values[index] ** 2
            lagging += weight * laggings[index]
            variance += weight**2 * variances[index]
            p_rise += weight * tracks[index].p_rise
        mean /= total
        out[0, row] = mean
        out[1, row] = lagging / total
        out[2, row] = math.sqrt(variance) / total
        out[3, row] = math.sqrt(abs(square / total - mean**2) / max(used - 1, 1.0))
        out[4, row] = p_rise / total
        out[5, row] = used


@kernel
def _concentration(sensor: Record, level: float) -> tuple[float, float]:
    """At which the sensor settles at this level, and its derivative by the level."""
    on_curve = min(max(level, 0.0), sensor.furthest)
    knees = inverse_box_cox(on_curve * sensor.full, sensor.exponent)
    per_level = sensor.knee * sensor.full * knees / (1 + sensor.exponent * on_curve * sensor.full)
    return sensor.knee * (knees - 1) + per_level * max(level - on_curve, 0.0), per_level


@kernel
def _vote(values: Floats, weights: Floats, conduct: Any, highest: float, scratch: Floats) -> None:
    """Weigh down each value that is far from the median or has lately been; the worst become NaN.

    `conduct` remembers that, because one reading of a few sensors says little of their scatter.
    """
    middle, distances = _median(values, scratch[0]), scratch[1]
    for index in range(len(values)):
        distance = distances[index] = abs(values[index] - middle)
        if not math.isnan(distance):
            own = conduct[index]
            own.discord += (min(distance, highest) - own.discord) / _DISCORD_READINGS
            distances[index] = max(distance, own.discord)
    tolerated = _TOLERATED_SHARE * middle + _TOLERATED_OF_HIGHEST * highest
    doubted = max(_DOUBTED_DISTANCES * _median(distances, scratch[0]), tolerated)
    for index in range(len(values)):
        trust = 1 / (1 + (distances[index] / doubted) ** 4)
        weights[index] *= trust
        if trust < _LEAST_TRUST:
            values[index] = math.nan


@kernel
def _median(values: Floats, scratch: Floats) -> float:
    """Leaves out NaN. On a few values, insertion sort is several times faster than NumPy."""
    count = 0
    for value in values:
        if not math.isnan(value):
            place = count
            while place and scratch[place - 1] > value:
                scratch[place] = scratch[place - 1]
                place -= 1
            scratch[place] = value
            count += 1
    return float(scratch[(count - 1) // 2] + scratch[count // 2]) / 2 if count else math.nan
