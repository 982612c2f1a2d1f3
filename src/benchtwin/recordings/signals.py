"""A sensor's signal in a recording: its devices averaged, in the unit wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchtwin.errors import InputError, unknown
from benchtwin.estimation.compiled import Floats
from benchtwin.recordings.readers.recording import Recording
from benchtwin.units import ratio


class Column(NamedTuple):
    recording: Recording
    name: str | int

    @property
    def unit(self) -> str:
        return self.recording.unit(self.name)

    def values(self, unit: str) -> Floats:
        """The readings in this unit. If it or their own is not stated, they are taken as equal."""
        values = np.asarray(self.recording.signal(self.name), np.float64)
        if not (unit and self.unit) or unit == self.unit:
            return values
        if (factor := ratio(self.unit, unit)) is None:
            raise InputError(
                f"{self.recording.path}: {self.name!r} is in {self.unit}, which cannot be"
                f" converted to {unit}."
            )
        return values * factor

    def at(self, time_s: Floats, unit: str) -> Floats:
        """The readings, interpolated to other times. They are NaN outside their own."""
        values, own_s = self.values(unit), times_s(self.recording)
        is_read = np.isfinite(values)
        return np.interp(time_s, own_s[is_read], values[is_read], np.nan, np.nan)


def times_s(recording: Recording) -> Floats:
    return recording.table["time_s"].to_numpy(np.float64)


def averaged(devices: Sequence[Column], unit: str) -> Floats:
    """The mean of like devices, wherever the first has a reading."""
    time_s = times_s(devices[0].recording)
    others = (each.at(time_s, unit) for each in devices[1:])
    return np.asarray(np.mean([devices[0].values(unit), *others], axis=0))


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
    time_s, subtracted = times_s(recording), [name for name in channels if channels[name][1]]
    if (references or reference_recording) and not subtracted:
        raise InputError("the calibration was made with no reference, so none can be subtracted.")
    columns = _by_sensor(signals, list(channels), "--signal")
    columns_subtracted = _by_sensor(references, subtracted, "--reference") if references else {}
    table, units, source = {"time_s": time_s}, {"time_s": "s"}, reference_recording or recording
    for name, (unit, _) in channels.items():
        devices = [Column(recording, each) for each in columns[name]]
        if not signals:
            _require_calibrated_column(devices[0])
        table[name], units[name] = averaged(devices, unit), unit
    has_reading = np.isfinite([table[name] for name in channels]).any(axis=0)
    for name in subtracted:
        unit, reference = channels[name][0], str(channels[name][1])
        if name in columns_subtracted or reference in source.table:
            column = columns_subtracted.get(name, [reference])[0]
        elif reference_recording:
            column = columns[name][0]
        else:
            raise InputError(
                f"{recording.path}: the standards had a reference subtracted. Name this sample's"
                " with --reference COL or --reference-file FILE."
            )
        table[reference], units[reference] = Column(source, column).at(time_s, unit), unit
    rows = pd.DataFrame({name: values[has_reading] for name, values in table.items()})
    return replace(recording, table=rows, file_columns=list(table), units=units)


def _require_calibrated_column(column: Column) -> None:
    try:
        column.recording.unit(column.name)
    except InputError as error:
        raise InputError(
            f"{error} Name the calibrated sensor's column with --signal COL."
        ) from None


def _by_sensor(given: Sequence[str], sensors: list[str], option: str) -> dict[str, list[str]]:
    """The columns of each sensor: as `=SENSOR` or their own names say, or else in order."""
    columns: dict[str, list[str]] = {name: [] for name in sensors}
    is_in_order = len(given) == len(sensors) and not any("=" in g or g in sensors for g in given)
    for place, text in enumerate(given or sensors):
        column, _, name = text.rpartition("=")
        if name in sensors:
            columns[name].append(column or name)
        elif len(sensors) == 1 or is_in_order:
            columns[sensors[place % len(sensors)]].append(text)
        else:
            raise InputError(f"{unknown('sensor', name, sensors)} Write {option} COL=SENSOR.")
    for name in (name for name, own in columns.items() if not own):
        raise InputError(f"the calibration also needs {name}. Add {option} 'COL={name}'.")
    return columns
