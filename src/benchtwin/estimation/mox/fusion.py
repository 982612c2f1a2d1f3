"""Makes one concentration of an array's sensors, and outvotes those that have failed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.mox import tracking
from benchtwin.estimation.mox.calibration import FilterTuning, SensorModel
from benchtwin.estimation.mox.response import box_cox, inverse_box_cox
from benchtwin.estimation.mox.tracking import Record
from benchtwin.schema import Table

OUTPUTS = ("concentration", "lagging", "filter_sd", "disagreement", "p_rise", "sensors")
"""`lagging` is the concentration with no correction for lag; `sensors` counts those in use."""

_FURTHEST_ON_CURVE = 2.0
"""In units of the highest concentration. Beyond it the curve goes on straight."""
_OUTVOTED_SD = 5.0
_TOLERATED_SHARE = 0.2
_TOLERATED_OF_HIGHEST = 0.01
"""However well the rest agree, a sensor this close to their median keeps its vote."""
_SILENT_INTERVALS = 3.0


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
        self._tuning = _record(tuning, tolerance=_TOLERATED_OF_HIGHEST * highest)
        self._tracks = np.zeros(len(sensors), tracking.TRACK)
        self._tracks["heard_s"] = math.nan
        self.rows_left_out = np.zeros(len(sensors), np.int64)
        """How often each sensor has been silent or outvoted."""

    def advance(self, time_s: Floats, readings: Floats) -> Floats:
        """A row of `OUTPUTS` for each reading."""
        out = np.full((len(time_s), len(OUTPUTS)), math.nan)
        _advance(
            self._tracks, self._sensors, self._tuning, time_s, readings, self.rows_left_out, out
        )
        return out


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
    time_s: Floats,
    readings: Floats,
    rows_left_out: NDArray[np.int64],
    out: Floats,
) -> None:
    count, tuning = len(sensors), tunings[0]
    values, laggings, variances, weights, scratch = np.empty((5, count))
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
            _outvote(values, tuning.tolerance, scratch)

        total = mean = square = lagging = variance = p_rise = used = 0.0
        for index in range(count):
            if math.isnan(values[index]):
                rows_left_out[index] += 1
                continue
            weight = weights[index]
            used += 1
            total += weight
            mean += weight * values[index]
            square += weight * values[index] ** 2
            lagging += weight * laggings[index]
            variance += weight**2 * variances[index]
            p_rise += weight * tracks[index].p_rise
        mean /= total
        out[row, 0] = mean
        out[row, 1] = lagging / total
        out[row, 2] = math.sqrt(variance) / total
        out[row, 3] = math.sqrt(abs(square / total - mean**2) / max(used - 1, 1.0))
        out[row, 4] = p_rise / total
        out[row, 5] = used


@kernel
def _concentration(sensor: Record, level: float) -> tuple[float, float]:
    """At which the sensor settles at this level, and its derivative by the level."""
    on_curve = min(max(level, 0.0), sensor.furthest)
    knees = inverse_box_cox(on_curve * sensor.full, sensor.exponent)
    per_level = sensor.knee * sensor.full * knees / (1 + sensor.exponent * on_curve * sensor.full)
    return sensor.knee * (knees - 1) + per_level * max(level - on_curve, 0.0), per_level


@kernel
def _outvote(values: Floats, tolerance: float, scratch: Floats) -> None:
    """Replace with NaN each value that is far from the median, given how the others scatter."""
    middle = _median_distance(values, 0.0, scratch)
    scatter = 1.4826 * _median_distance(values, middle, scratch)
    furthest = max(_OUTVOTED_SD * scatter, _TOLERATED_SHARE * middle + tolerance)
    for index in range(len(values)):
        if abs(values[index] - middle) > furthest:
            values[index] = math.nan


@kernel
def _median_distance(values: Floats, centre: float, scratch: Floats) -> float:
    """Leaves out NaN. On a few values, insertion sort is several times faster than NumPy."""
    count = 0
    for value in values:
        if not math.isnan(value):
            distance, place = abs(value - centre), count
            while place and scratch[place - 1] > distance:
                scratch[place] = scratch[place - 1]
                place -= 1
            scratch[place] = distance
            count += 1
    return float(scratch[(count - 1) // 2] + scratch[count // 2]) / 2
