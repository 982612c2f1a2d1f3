"""Calibrates MOX sensors against a fast reference instrument."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox import constants
from benchtwin.estimation.mox.ambient import UNITS, compensate, plausible
from benchtwin.estimation.mox.calibration import (
    AmbientInput,
    ErrorModel,
    FilterTuning,
    MoxCalibration,
)
from benchtwin.estimation.mox.fusion import Fused, Fusion
from benchtwin.estimation.mox.health import without_faults
from benchtwin.estimation.mox.identify import Identified, SensorLog, identify
from benchtwin.estimation.mox.interval import size_errors
from benchtwin.estimation.mox.reference import Reference, usual_interval_s
from benchtwin.estimation.mox.tuning import tune_filter
from benchtwin.estimation.papers.di_lello.identify import identify_paper_model

_FEWEST_READINGS = 50
_LEAST_SWING = 0.05
_FURTHEST_BELOW_ZERO = 0.1


class _Log(NamedTuple):
    """The rows of all recordings in which both the reference and a sensor are known."""

    time_s: Floats
    readings: Floats
    ambient: Floats
    """Humidity and temperature less their means, a column for each that was read."""
    reference: Reference

    def stretches(self) -> list[slice]:
        edges = np.linspace(0, len(self.time_s), constants.STRETCHES + 1, dtype=int)
        return [slice(start, stop) for start, stop in pairwise(edges)]


def calibrate_mox(
    recordings: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    signals: Sequence[str],
    reference: str,
    unit: str = "ppm",
    humidity: str | None = None,
    temperature: str | None = None,
) -> MoxCalibration:
    """Learn each sensor's curve, lag and delay, then the filter's tuning and its interval.

    A recording has the columns `time_s`, `signals` and `reference`, in which the gas both comes
    and goes. They need not share their rows: a value that is absent is NaN. A signal may be a
    resistance, a conductance, a voltage or a concentration.

    `humidity` (in % RH) and `temperature` (in °C) name further columns. The estimator then reads
    them after the signals, and corrects for them.
    """
    signals = [signals] if isinstance(signals, str) else list(signals)
    named = {"humidity": humidity, "temperature": temperature}
    air = {quantity: column for quantity, column in named.items() if column is not None}
    columns = [reference, *signals, *air.values()]
    if not signals or len(set(columns)) < len(columns):
        raise InputError("name at least one signal and a reference, and each only once.")
    tables = [recordings] if isinstance(recordings, pd.DataFrame) else recordings
    rows = _end_to_end(tables, ["time_s", *columns])
    time_s, values = rows[:, 0], dict(zip(columns, rows.T[1:], strict=True))
    gas = _reference(reference, time_s, values[reference])
    sound = np.column_stack([without_faults(values[name]) for name in signals])
    is_used = np.isfinite(sound).any(axis=1) & np.isfinite(gas.at(time_s))
    ambient = np.empty((is_used.sum(), len(air)))
    for at, (quantity, column) in enumerate(air.items()):
        ambient[:, at] = _ambient(quantity, column, time_s, values[column])[is_used]
    means = ambient.sum(axis=0) / max(len(ambient), 1)
    log = _Log(time_s[is_used], sound[is_used], ambient - means, gas)

    prior_sd = np.array([constants.AMBIENT_PRIOR_SD[quantity] for quantity in air])
    fits = {name: _identify(log, at, prior_sd) for at, name in enumerate(signals)}
    found = {name: each for name, each in fits.items() if each}
    if not found:
        raise InputError(
            f"no signal follows {reference}. Check the columns, and that they have at least"
            f" {_FEWEST_READINGS} readings while the reference has some."
        )
    log = log._replace(readings=log.readings[:, [name in found for name in signals]])
    tuning, error = _tune_and_size(log, list(found.values()))
    whole = {name: each[0] for name, each in found.items()}
    faulty = [np.isfinite(values[name]).sum() for name in signals] - np.isfinite(sound).sum(axis=0)
    return MoxCalibration(
        version=2,
        unit=unit,
        highest=gas.highest,
        interval_s=usual_interval_s(log.time_s),
        unresponsive=tuple(name for name in signals if name not in found),
        filter=tuning,
        error=error,
        sensors={
            name: each.model.model_copy(
                update={
                    "di_lello": identify_paper_model(log.time_s, signal, gas, each.model),
                    "faulty_readings": int(faulty[signals.index(name)]),
                }
            )
            for (name, each), signal in zip(whole.items(), log.readings.T, strict=True)
        },
        **{
            quantity: _ambient_input(column, ambient[:, at], whole, at)
            for at, (quantity, column) in enumerate(air.items())
        },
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


def _ambient(quantity: str, column: str, time_s: Floats, values: Floats) -> Floats:
    """Humidity or temperature at each of the times."""
    values = plausible(quantity, values)
    is_read = np.isfinite(values)
    if not is_read.any():
        raise InputError(f"{column} has no reading that can be a {quantity} in {UNITS[quantity]}.")
    if quantity == "humidity" and 0 < np.nanmax(values) <= 1:
        raise InputError(f"{column} never exceeds 1. Give the humidity in per cent, from 0 to 100.")
    return np.interp(time_s, time_s[is_read], values[is_read])


def _ambient_input(
    column: str, values: Floats, sensors: Mapping[str, Identified], at: int
) -> AmbientInput:
    return AmbientInput(
        column=column,
        mean=values.mean(),
        lowest=values.min(),
        highest=values.max(),
        sensitivities={name: each.sensitivities[at] for name, each in sensors.items()},
        sensitivity_sd=float(np.median([each.sensitivity_sd[at] for each in sensors.values()])),
    )


def _identify(log: _Log, column: int, ambient_prior_sd: Floats) -> list[Identified]:
    rows = np.flatnonzero(np.isfinite(log.readings[:, column]))
    time_s, signal = log.time_s[rows], log.readings[rows, column]
    if len(np.unique(time_s)) < _FEWEST_READINGS or np.ptp(signal) == 0:
        return []
    stretches = [slice(*rows.searchsorted([each.start, each.stop])) for each in log.stretches()]
    own = SensorLog(time_s, signal, log.ambient[rows], ambient_prior_sd)
    return identify(own, log.reference, stretches)


def _tune_and_size(
    log: _Log, fits: Sequence[Sequence[Identified]]
) -> tuple[FilterTuning, ErrorModel]:
    """The filter's tuning, and its errors on each stretch with sensor models from the others.

    For each sensor, `fits` has the fit to the whole log and then one without each stretch.
    """
    truth, interval_s = log.reference.at(log.time_s), usual_interval_s(log.time_s)

    def fuse(columns: Sequence[int], tuning: FilterTuning, fit: int, rows: slice) -> Fused:
        chosen, raw = [fits[at][fit] for at in columns], log.readings[rows, columns]
        sensitivities = np.column_stack([each.sensitivities for each in chosen])
        signals = compensate(raw, log.ambient[rows], sensitivities)
        fusion = Fusion([each.model for each in chosen], tuning, log.reference.highest, interval_s)
        return fusion.advance(log.time_s[rows], raw, signals)

    def errors(trial: FilterTuning) -> Floats:
        return np.asarray(fuse(few, trial, 0, slice(None))["concentration"] - truth)

    def left_out(columns: Sequence[int]) -> Fused:
        stretches = enumerate(log.stretches(), start=1)
        return np.concatenate([fuse(columns, tuning, fit, rows) for fit, rows in stretches])

    models = [each[0].model for each in fits]
    by_speed = np.argsort([each.recovery_s for each in models])
    places = np.linspace(0, len(fits) - 1, min(len(fits), constants.TUNING_SENSORS), dtype=int)
    few = by_speed[places].tolist()
    tuning = tune_filter(errors, models, interval_s)
    each_alone = [left_out([at]) for at in range(len(fits))]
    return tuning, size_errors(left_out(range(len(fits))), each_alone, truth, log.stretches())
