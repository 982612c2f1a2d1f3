"""A sensor's signal in a recording: its devices averaged, in the unit wanted, with its reference."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.compiled import Floats
from benchtwin.recordings.readers.recording import Recording
from benchtwin.units import common_unit


class Column(NamedTuple):
    recording: Recording
    name: str | int

    @property
    def unit(self) -> str:
        return self.recording.unit(self.name)

    def values(self, unit: str) -> Floats:
        """In this unit. If it or the column's own is not stated, they are taken to be the same."""
        values = np.asarray(self.recording.signal(self.name), np.float64)
        if not (unit and self.unit) or unit == self.unit:
            return values
        _, factors = common_unit(Counter([unit, unit, self.unit]))
        if self.unit not in factors:
            raise InputError(
                f"{self.recording.path}: {self.name!r} is in {self.unit}, which cannot be"
                f" converted to {unit}."
            )
        return values * factors[self.unit] / factors[unit]

    def at(self, time_s: Floats, unit: str) -> Floats:
        """Interpolated to other times. It is NaN outside its own."""
        values, own_s = self.values(unit), times_s(self.recording)
        is_read = np.isfinite(values)
        return np.interp(time_s, own_s[is_read], values[is_read], np.nan, np.nan)


def times_s(recording: Recording) -> Floats:
    return recording.table["time_s"].to_numpy(np.float64)


def averaged(devices: Sequence[Column], time_s: Floats, unit: str) -> Floats:
    """The mean of like devices, at the times of the first one's recording or any others."""
    first = devices[0]
    is_own = np.array_equal(time_s, times_s(first.recording))
    columns = [first.values(unit) if is_own else first.at(time_s, unit)]
    return np.asarray(np.mean(columns + [each.at(time_s, unit) for each in devices[1:]], axis=0))


def as_calibrated(
    recording: Recording,
    channels: Mapping[str, tuple[str, str | None]],
    signals: Sequence[str] = (),
    references: Sequence[str] = (),
    reference_recording: Recording | None = None,
) -> Recording:
    """The recording with just the columns that an estimator reads.

    `channels` has the unit of each calibrated sensor, and the name of its reference if it has one.
    Each of `signals` and `references` is `COL` or `COL=SENSOR`. By default they are the columns
    that were calibrated. Several columns for one sensor are averaged.
    """
    sensors, time_s = list(channels), times_s(recording)
    subtracted = {name: reference for name, (_, reference) in channels.items() if reference}
    if (references or reference_recording) and not subtracted:
        raise InputError("the calibration was made with no reference, so none can be subtracted.")
    table, units = {"time_s": time_s}, {}
    for source, given, inputs, option in (
        (recording, signals, {name: name for name in sensors}, "--signal"),
        (reference_recording or recording, references, subtracted, "--reference"),
    ):
        for name, columns in _by_sensor(given, inputs, option).items():
            units[inputs[name]] = unit = channels[name][0]
            table[inputs[name]] = averaged([Column(source, c) for c in columns], time_s, unit)
            if (
                option == "--reference"
                and source is recording
                and set(columns) & {*signals, *sensors}
            ):
                raise InputError(
                    f"{recording.path}: the standards had a reference subtracted. Name the"
                    " sample's with --reference COL or --reference-file FILE."
                )
    has_reading = np.isfinite([table[name] for name in sensors]).any(axis=0)
    rows = pd.DataFrame(table)[has_reading].reset_index(drop=True)
    return replace(recording, table=rows, file_columns=list(table), units=units)


def _by_sensor(
    given: Sequence[str], inputs: Mapping[str, str], option: str
) -> dict[str, list[str]]:
    if not given:
        return {name: [column] for name, column in inputs.items()}
    columns: dict[str, list[str]] = {name: [] for name in inputs}
    for place, text in enumerate(given):
        column, _, name = text.rpartition("=")
        if name not in inputs or not column:
            column = text
            if text in inputs or len(inputs) == 1:
                name = text if text in inputs else next(iter(inputs))
            elif len(given) == len(inputs) and not any("=" in g or g in inputs for g in given):
                name = list(inputs)[place]
            else:
                problem = unknown("sensor", name, inputs)
                raise InputError(f"{problem} Write {option} COL=SENSOR.")
        columns[name].append(column)
    for name in (name for name, own in columns.items() if not own):
        raise InputError(f"the calibration also needs {name}. Add {option} 'COL={name}'.")
    return columns
