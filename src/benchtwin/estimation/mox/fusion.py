"""Makes one concentration of an array's sensors, and outvotes those that have failed."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.mox import constants, tracking
from benchtwin.estimation.mox.calibration import FilterTuning, SensorModel
from benchtwin.estimation.mox.response import box_cox, inverse_box_cox
from benchtwin.schema import Table

Fused: TypeAlias = NDArray[np.void]
"""A row of `_FUSED` for each reading."""

_FUSED = np.dtype(
    [
        ("concentration", float),
        ("lagging", float),  # the concentration with no correction for the sensors' lag
        ("filter_sd", float),
        ("disagreement", float),  # the standard error that the sensors' scatter shows
        ("per_log_signal", float),  # how much a relative change of all signals would move it
        ("p_rise", float),
        ("sensors", float),  # how many are in use
    ]
)

_MEMBER = np.dtype(
    [
        ("concentration", float),  # by this sensor alone; NaN while it is left out
        ("per_level", float),  # the derivative of that
        ("weight", float),
        ("deviation", float),  # from the array's median, now or on average, whichever is larger
        ("mean_deviation", float),
        ("rows_left_out", int),
        ("rows_below_clean", int),  # where no gas can take it, but drift can
    ]
)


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
        self._tuning = as_record(tuning, highest=highest)
        self._tracks = np.zeros(len(sensors), tracking.TRACK)
        self._tracks["heard_s"] = math.nan
        self.members = np.zeros(len(sensors), _MEMBER)
        """Each sensor's part in the array."""

    def advance(self, time_s: Floats, raw: Floats, signals: Floats) -> Fused:
        """Filter and fuse these rows. `signals` are the `raw` ones, corrected for the weather."""
        out = np.zeros(len(time_s), _FUSED)
        readings = np.ascontiguousarray(raw), np.ascontiguousarray(signals)
        _advance(self._tracks, self.members, self._sensors, self._tuning, time_s, readings, out)
        return out


def as_record(table: Table, **more: float) -> NDArray[np.void]:
    """A table's numbers in the form that a kernel can read."""
    fields = table.model_dump(exclude={"di_lello"}) | more
    return np.array([tuple(fields.values())], [(name, float) for name in fields])


def _sensor_record(sensor: SensorModel, highest: float, interval_s: float) -> NDArray[np.void]:
    full = box_cox(1 + highest / sensor.knee, sensor.exponent)
    furthest = box_cox(1 + constants.FURTHEST_ON_CURVE * highest / sensor.knee, sensor.exponent)
    patience_s = max(sensor.recovery_s, constants.SILENT_INTERVALS * interval_s)
    return as_record(sensor, full=full, furthest=furthest / full, patience_s=patience_s)


@kernel
def _advance(
    tracks: Any,
    members: Any,
    sensors: Any,
    tunings: Any,
    time_s: Floats,
    readings: tuple[Floats, Floats],
    out: Fused,
) -> None:
    raw, signals = readings
    tuning, scratch = tunings[0], np.empty(len(sensors))
    for row in range(len(time_s)):
        for at in range(len(sensors)):
            track, member, sensor = tracks[at], members[at], sensors[at]
            tracking.step(track, sensor, tuning, time_s[row], raw[row, at], signals[row, at])
            silent_s = time_s[row] - track.heard_s
            member.concentration = math.nan
            if silent_s <= sensor.patience_s:
                member.concentration, member.per_level = _concentration(sensor, track.steady)
                member.weight = 1 / (sensor.misfit * (1 + silent_s / sensor.rise_s)) ** 2
        if len(sensors) > 2:
            _vote(members, tuning.highest, scratch)
        _average(tracks, members, sensors, out[row])


@kernel
def _average(tracks: Any, members: Any, sensors: Any, fused: Record) -> None:
    """Fill `fused`, which starts at zero, with the weighted means over the sensors in use."""
    total = square = variance = 0.0
    for at in range(len(sensors)):
        track, member, sensor = tracks[at], members[at], sensors[at]
        if math.isnan(member.concentration):
            member.rows_left_out += 1
            continue
        if track.level < -constants.DRIFTED_LEVEL - 3 * sensor.clean_noise:
            member.rows_below_clean += 1
        weight = member.weight
        total += weight
        square += weight * member.concentration**2
        variance += (weight * member.per_level) ** 2 * track.variance
        fused.sensors += 1
        fused.concentration += weight * member.concentration
        fused.lagging += weight * _concentration(sensor, track.level)[0]
        fused.per_log_signal += weight * member.per_level * _level_per_log(sensor, track.steady)
        fused.p_rise += weight * track.p_rise
    fused.concentration /= total
    fused.lagging /= total
    fused.per_log_signal /= total
    fused.p_rise /= total
    fused.filter_sd = math.sqrt(variance) / total
    scatter = abs(square / total - fused.concentration**2)
    fused.disagreement = math.sqrt(scatter / max(fused.sensors - 1, 1.0))


@kernel
def _concentration(sensor: Record, level: float) -> tuple[float, float]:
    """The concentration at which the sensor settles at this level, and its derivative."""
    on_curve = min(max(level, 0.0), sensor.furthest)
    knees = inverse_box_cox(on_curve * sensor.full, sensor.exponent)
    per_level = sensor.knee * sensor.full * knees / (1 + sensor.exponent * on_curve * sensor.full)
    return sensor.knee * (knees - 1) + per_level * max(level - on_curve, 0.0), per_level


@kernel
def _level_per_log(sensor: Record, level: float) -> float:
    """The size of the level's derivative by the logarithm of the signal."""
    warped = sensor.offset + sensor.span * max(level, 0.0)
    return float(abs((1 + sensor.power * warped) / sensor.span))


@kernel
def _vote(members: Any, highest: float, scratch: Floats) -> None:
    """Weigh down each sensor that is far from the median, and leave out the worst.

    Recent deviations count too, because one reading of a few sensors says little of their scatter.
    """
    for at, member in enumerate(members):
        scratch[at] = member.concentration
    middle = _median(scratch)
    for at, member in enumerate(members):
        member.deviation = abs(member.concentration - middle)
        if not math.isnan(member.deviation):
            excess = min(member.deviation, highest) - member.mean_deviation
            member.deviation = max(member.deviation, member.mean_deviation)
            member.mean_deviation += excess / constants.DEVIATION_READINGS
        scratch[at] = member.deviation
    tolerated = constants.TOLERATED_SHARE * middle + constants.TOLERATED_OF_HIGHEST * highest
    outlying = max(constants.OUTLYING_DEVIATIONS * _median(scratch), tolerated)
    for member in members:
        kept = 1 / (1 + (member.deviation / outlying) ** 4)
        member.weight *= kept
        if kept < constants.LEAST_WEIGHT:
            member.concentration = math.nan


@kernel
def _median(values: Floats) -> float:
    """Sort in place, leaving out NaN. On a few values this is several times faster than NumPy."""
    count = 0
    for value in values:
        if not math.isnan(value):
            place = count
            while place and values[place - 1] > value:
                values[place] = values[place - 1]
                place -= 1
            values[place] = value
            count += 1
    return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count else math.nan
