"""Calibrates MOX sensors against a fast reference instrument."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import FilterTuning, MoxCalibration, SensorModel
from benchtwin.estimation.mox.fusion import Fused, Fusion
from benchtwin.estimation.mox.health import without_faults
from benchtwin.estimation.mox.identify import identify
from benchtwin.estimation.mox.interval import size_errors
from benchtwin.estimation.mox.reference import Reference, usual_interval_s
from benchtwin.estimation.mox.tuning import tune_filter
from benchtwin.estimation.papers.di_lello.identify import identify_paper_model

_FEWEST_READINGS = 50
_LEAST_SWING = 0.05
_FURTHEST_BELOW_ZERO = 0.1


def calibrate_mox(
    recordings: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    signals: Sequence[str],
    reference: str,
    unit: str = "ppm",
) -> MoxCalibration:
    """Learn each sensor's curve, lag and delay, then the filter's tuning and its interval.

    A recording has the columns `time_s`, `signals` and `reference`, in which the gas both comes
    and goes. They need not share their rows: a value that is absent is NaN. A signal may be a
    resistance, a conductance, a voltage or a concentration.
    """
    signals = [signals] if isinstance(signals, str) else list(signals)
    if not signals or len({*signals, reference}) <= len(signals):
        raise InputError("name at least one signal, each only once, and another as the reference.")
    tables = [recordings] if isinstance(recordings, pd.DataFrame) else recordings
    rows = _end_to_end(tables, ["time_s", reference, *signals])
    time_s, readings = rows[:, 0], np.apply_along_axis(without_faults, 0, rows[:, 2:])
    faulty = np.isfinite(rows[:, 2:]) & np.isnan(readings)
    gas = _reference(reference, time_s, rows[:, 1])
    found = {
        name: _sensor(time_s, readings[:, at], gas, int(faulty[:, at].sum()))
        for at, name in enumerate(signals)
    }
    sensors = {name: sensor for name, sensor in found.items() if sensor is not None}
    if not sensors:
        raise InputError(
            f"no signal follows {reference}. Check the columns, and that they have at least"
            f" {_FEWEST_READINGS} readings while the reference has some."
        )

    readings = readings[:, [name in sensors for name in signals]]
    is_read = np.isfinite(readings).any(axis=1)
    time_s, readings = time_s[is_read], readings[is_read]
    models, interval_s, truth = list(sensors.values()), usual_interval_s(time_s), gas.at(time_s)

    def fuse(tuning: FilterTuning, chosen: slice = slice(None)) -> Fused:
        fusion = Fusion(models[chosen], tuning, gas.highest, interval_s)
        return fusion.advance(time_s, np.ascontiguousarray(readings[:, chosen]))

    tuning = tune_filter(lambda each: fuse(each).concentration, truth, models, interval_s)
    each_alone = [fuse(tuning, slice(at, at + 1)) for at in range(len(models))]
    return MoxCalibration(
        version=1,
        unit=unit,
        highest=gas.highest,
        interval_s=interval_s,
        unresponsive=tuple(name for name in signals if name not in sensors),
        filter=tuning,
        error=size_errors(fuse(tuning), each_alone, truth),
        sensors=sensors,
    )


def _end_to_end(tables: Sequence[pd.DataFrame], columns: list[str]) -> Floats:
    """The rows of all tables in time order, with a long gap after each table."""
    parts, start_s = [np.empty((0, len(columns)))], 0.0
    for table in tables:
        for name in columns:
            if name not in table:
                raise unknown("column", name, map(str, table.columns))
        try:
            rows = np.array(table[columns], dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the columns must hold numbers: {error}.") from None
        rows[np.isinf(rows)] = math.nan
        rows = rows[np.argsort(rows[:, 0], kind="stable")][: np.isfinite(rows[:, 0]).sum()]
        if len(rows):
            rows[:, 0] += start_s - rows[0, 0]
            start_s = rows[-1, 0] + 10 * np.ptp(rows[:, 0])
            parts.append(rows)
    return np.concatenate(parts)


def _reference(name: str, time_s: Floats, values: Floats) -> Reference:
    # Noise takes a concentration a little below zero. Far below is a logger's mark for no reading.
    is_read = values >= -_FURTHEST_BELOW_ZERO * np.fmax.reduce(values, initial=0)
    time_s, values = time_s[is_read], values[is_read]
    if (count := len(np.unique(time_s))) < _FEWEST_READINGS:
        raise InputError(f"{name} needs at least {_FEWEST_READINGS} readings, but has {count}.")
    rise = np.max(values - np.minimum.accumulate(values))
    fall = np.max(np.maximum.accumulate(values) - values)
    if values.max() <= 0 or min(rise, fall) <= _LEAST_SWING * max(rise, fall):
        raise InputError(
            f"{name} rises by {rise:.3g} and falls by {fall:.3g}. To learn both the rise and the"
            " recovery, use a recording in which the gas comes and goes."
        )
    return Reference(time_s, values)


def _sensor(
    time_s: Floats, signal: Floats, reference: Reference, faulty: int
) -> SensorModel | None:
    is_paired = np.isfinite(signal + reference.at(time_s))
    time_s, signal = time_s[is_paired], signal[is_paired]
    if len(np.unique(time_s)) < _FEWEST_READINGS or np.ptp(signal) == 0:
        return None
    if (sensor := identify(time_s, signal, reference)) is None:
        return None
    paper_model = identify_paper_model(time_s, signal, reference, sensor)
    return sensor.model_copy(update={"di_lello": paper_model, "faulty_readings": faulty})
