"""Calibrates a sensor from a table of standards, or from runs that know what they delivered."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.estimation.sensor.calibration import SensorCalibration
from benchtwin.estimation.sensor.description import fit_sensor
from benchtwin.estimation.sensor.standards import Signal, Standard
from benchtwin.files.text import AnyPath, blaming
from benchtwin.recordings.readers.recording import Recording, read_recording
from benchtwin.recordings.readers.runs import is_run
from benchtwin.recordings.signals import Column, averaged, times_s
from benchtwin.recordings.standards_table import Listed, Row, read_standards_table
from benchtwin.store.reader import StoredRun, load_run
from benchtwin.store.results import Exposure

Source: TypeAlias = AnyPath | StoredRun
Read: TypeAlias = Callable[[Path, str], Recording]
"""Takes a file, and the name of its time column or an empty text."""


def calibrate_sensor(
    standards: Source | Sequence[Source],
    *,
    signals: Sequence[str] = (),
    reference: str | None = None,
    notify: Callable[[str], object] = warnings.warn,
    **options: Any,
) -> SensorCalibration:
    """Describe a sensor, or an array, from exposures of known concentration.

    `standards` are tables of standards, or runs that know what they delivered. A run's `signals`
    are by default those of its first stream. A `reference` column is subtracted wherever the table
    names none. `notify` hears of the calibration's warnings, and of what was left out or mended.
    Further `options` are those of `read_recording`, for the files that a table names.
    """
    sources = [standards] if isinstance(standards, str | PathLike | StoredRun) else standards
    signals = [signals] if isinstance(signals, str) else signals

    @cache
    def read(path: Path, time: str) -> Recording:
        own: dict[str, Any] = {"time": time} if time else {}
        recording = read_recording(path, **options | own)
        for note in recording.notes:
            notify(f"{path}: {note}")
        return recording

    listed = []
    for source in sources:
        path = source.folder if isinstance(source, StoredRun) else Path(source)
        if is_run(path):
            listed += _delivered(read(path, ""), signals, notify)
        elif signals:
            raise InputError(f"{path}: a table names its own signals. Name others only for a run.")
        else:
            listed += read_standards_table(path, notify)
    units: dict[str, str] = {}
    for name, amount in (item for each in listed for item in each.contents.items()):
        units.setdefault(name, amount.unit)
    calibration = fit_sensor(_Gathering(listed, read, units, reference).standards(), units)
    for warning in calibration.warnings:
        notify(warning)
    return calibration


def _delivered(
    run: Recording, signals: Sequence[str], notify: Callable[[str], object]
) -> list[Listed]:
    if not signals:
        streams = (each for each in load_run(run.path).series if each.kind == "readings")
        signals = next(streams).details["signals"]
    listed = []
    for each in run.exposures:
        if each.delivered is not None:
            contents = each.delivered or {"": Amount(0.0, "")}
            row = partial(Row, str(run.path), run.path, start_s=each.start_s, end_s=each.end_s)
            listed.append(
                Listed([row(s, analyte=n, amount=a) for s in signals for n, a in contents.items()])
            )
    if not listed:
        raise InputError(
            f"{run.path} does not know what its exposures held. Write a table of standards that"
            " names it as the file."
        )
    if unknowns := len(run.exposures) - len(listed):
        notify(f"{run.path}: {unknowns} unknown or spoilt exposure(s) are left out")
    return listed


class _Gathering:
    """Reads the signals of each listed exposure, and finds which exposures share a film."""

    def __init__(
        self, listed: Sequence[Listed], read: Read, units: dict[str, str], reference: str | None
    ) -> None:
        self._read, self._units, self._reference = read, units, reference or ""
        self._films: defaultdict[object, list[Listed]] = defaultdict(list)
        for each in listed:
            self._films[each.signals[0].file.resolve(), each.signals[0].signal].append(each)
        self._is_single = all(len(each.signals) == 1 for each in listed)
        self._rows = [row for each in listed for row in each.rows]
        columns = {row.signal for row in self._rows}
        self._single_name = columns.pop() if len(columns) == 1 else "signal"
        self._first: dict[str, Signal] = {}
        """Each sensor's signal in the first standard, which the others must match."""

    def standards(self) -> list[Standard]:
        standards = []
        for film in self._films.values():
            film.sort(key=lambda each: each.rows[0].start_s)
            for at, each in enumerate(film):
                with blaming(each.rows[0].place):
                    standards.append(
                        self._standard(each, film[at - 1].rows[0] if at else None, film)
                    )
        return standards

    def _standard(self, listed: Listed, last: Row | None, film: Sequence[Listed]) -> Standard:
        row, contents = listed.rows[0], listed.contents
        if last and row.start_s < last.end_s:
            raise InputError(f"it begins before the exposure from {last.start_s:g} s has ended.")
        # A run or an Octet file also knows of exposures that are no standards.
        exposures: list[Row | Exposure] = [each.rows[0] for each in film]
        exposures += self._read(row.file, row.time).exposures
        ends_s = [
            e.end_s
            for e in exposures
            if e.end_s <= row.start_s and not (last and e.start_s < last.end_s)
        ]
        ended_s = max(ends_s, default=last.end_s if last else -math.inf)
        next_s = min((e.start_s for e in exposures if e.start_s >= row.end_s), default=math.inf)
        return Standard(
            name=self._name(listed),
            levels={
                n: contents.get(n, Amount(0.0, unit)).to(unit) for n, unit in self._units.items()
            },
            duration_s=row.end_s - row.start_s,
            signals=self._signals(listed),
            rest_s=row.start_s - ended_s,
            follows=last is not None and not ends_s,
            flush_s=next_s - row.end_s,
        )

    def _name(self, listed: Listed) -> str:
        contents, first = listed.contents, listed.rows[0]
        held = " and ".join(
            f"{a} {n}" if len(self._units) > 1 else str(a) for n, a in contents.items()
        )
        where = first.exposure or f"{first.file.name} from {first.start_s:g} s"
        columns = {row.signal for row in self._rows if row.file == first.file}
        if self._is_single and len(columns) > 1:
            where = f"{first.file.name}, column {first.signal}, from {first.start_s:g} s"
        return f"{held or 'a blank'} ({where})"

    def _signals(self, listed: Listed) -> dict[str, Signal]:
        devices = defaultdict(list)
        for row in listed.signals:
            name = row.sensor or (self._single_name if self._is_single else row.signal)
            devices[name].append(row)
        if self._first and devices.keys() != self._first.keys():
            raise InputError(
                f"its sensors are {', '.join(devices)}, but the first standard's are"
                f" {', '.join(self._first)}. In a column `sensor`, give like signals the same name."
                " Those of one exposure are then averaged."
            )
        signals = {name: self._signal(name, devices[name]) for name in self._first or devices}
        self._first = self._first or signals
        return signals

    def _signal(self, sensor: str, rows: Sequence[Row]) -> Signal:
        row, first = rows[0], self._first.get(sensor)
        devices = [Column(self._read(each.file, each.time), each.signal) for each in rows]
        time_s = times_s(devices[0].recording)
        unit = first.unit if first else row.signal_unit or devices[0].unit
        columns, name = [averaged(devices, unit)], None
        if column := row.reference or (row.signal if row.reference_file else self._reference):
            recording = self._read(row.reference_file or row.file, row.time)
            columns.append(Column(recording, column).at(time_s, unit))
            name = f"{column} reference" if column == sensor else column
        if first and bool(first.reference) != bool(name):
            raise InputError("some standards have a reference, and some have none. Give each one.")
        values = np.column_stack(columns)
        is_read = np.isfinite(values).all(axis=1)
        return Signal(time_s[is_read] - row.start_s, values[is_read], unit, name)
