"""Any supported file as a table in time order."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from benchtwin.errors import InputError
from benchtwin.files.tables import write_csv
from benchtwin.files.text import AnyPath, blaming
from benchtwin.recordings.readers.arrays import is_matlab, is_tdms, read_matlab, read_tdms
from benchtwin.recordings.readers.columns import (
    Columns,
    distinct,
    find_column,
    require_shape,
    side_by_side,
)
from benchtwin.recordings.readers.curves import Curve
from benchtwin.recordings.readers.decoding import decode_lines, read_bytes
from benchtwin.recordings.readers.delimited import read_delimited
from benchtwin.recordings.readers.labview import is_labview, read_labview
from benchtwin.recordings.readers.mending import mend_values, timed_rows
from benchtwin.recordings.readers.octet import is_octet, read_octet
from benchtwin.recordings.readers.options import Options
from benchtwin.recordings.readers.prefixes import with_unit_columns_applied
from benchtwin.recordings.readers.records import read_records
from benchtwin.recordings.readers.runs import is_run, read_run
from benchtwin.recordings.readers.separators import with_one_separator
from benchtwin.recordings.readers.times import read_times
from benchtwin.recordings.readers.touchstone import is_touchstone
from benchtwin.recordings.readers.workbooks import is_workbook, sheet_lines
from benchtwin.store.results import Exposure


@dataclass(frozen=True)
class Recording:
    """A file as a table in time order, as `read_recording` returns it."""

    path: Path
    table: pd.DataFrame
    """`time_s`, then the file's other columns under their own names."""
    file_columns: list[str]
    """As they stand in the file, for choosing by number."""
    notes: list[str]
    """What had to be mended or assumed, a line each."""
    units: dict[str, str] = field(default_factory=dict)
    origin: str = ""
    """The date and time from which `time_s` counts, as written. Empty for numeric times."""
    exposures: Sequence[Exposure] = ()
    """Those that the file states: a run's, or the association steps of an Octet file."""

    def signal(self, column: str | int) -> "pd.Series[float]":
        """A column of numbers, by name or by its number from 1. Missing values are NaN."""
        return self.signals([column]).iloc[:, 0]

    def signals(self, columns: Sequence[str | int]) -> pd.DataFrame:
        """Several columns of numbers. Some may be empty, as that of a dead sensor is."""
        with blaming(self.path):
            names = [find_column(column, self.file_columns) for column in columns]
            for name in names:
                if name not in self.table.columns[1:]:
                    raise InputError(f"{name!r} is the time column.")
                if self.table[name].dtype.kind not in "iuf":
                    raise InputError(
                        f"column {name!r} holds text such as {self.table[name].mode()[0][:40]!r}."
                        " If that means no reading, name it with --missing."
                    )
            if not self.table[names].count().any():
                raise InputError(f"there are no values in {', '.join(map(repr, names))}.")
        return self.table[names].astype(np.float64)

    def unit(self, column: str | int) -> str:
        """A column's unit, from its name or a row of units. Empty if the file states none."""
        with blaming(self.path):
            return self.units.get(find_column(column, self.file_columns), "")

    def to_csv(self, path: AnyPath) -> Path:
        """Write the table as CSV."""
        return write_csv(self.table, Path(path))


def read_recording(
    path: AnyPath,
    *,
    time: str | int | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    missing: float | str | Sequence[float | str] = (),
    time_unit: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | None = None,
    separator: str | None = None,
    sort: bool = False,
) -> Recording:
    """Read a log, a workbook, a run or a folder of sweeps, from `start_s` to `end_s`.

    The other arguments settle what a file leaves open: the `time` column and its `time_unit`, or
    the `interval_s` between rows that have none; values that mean `missing`; the `date_order`
    ("dmy", "mdy" or "ymd"); the `decimal` mark; the `encoding`; the `table`, which is a
    workbook's sheet, a TDMS group, a MATLAB variable or a run's stream; a second `separator` of
    cells; and whether to `sort` rows whose time seems to start again.
    """
    options = Options(
        time, time_unit, interval_s, date_order, decimal, encoding, table, separator, sort
    )
    notes: list[str] = []
    with blaming(path), _explained_by(notes):
        columns = with_unit_columns_applied(_read_columns(Path(path), options, notes), notes)
        times = read_times(columns, options, notes)
        rows_s = [timed_rows(columns, each, sort, notes) for each in times]
        kept_s = [time_s[time_s.between(start_s, end_s)] for time_s in rows_s]
        if all(time_s.empty for time_s in kept_s):
            all_s = pd.concat(rows_s)
            raise InputError(
                f"no row has a time from {start_s:g} to {end_s:g} s. The times run from"
                f" {all_s.min():.12g} to {all_s.max():.12g} s."
            )
    marks = [missing] if isinstance(missing, str | int | float) else missing
    # A run's streams merely have times of their own, and its gaps are among its events.
    value_notes = [] if is_run(Path(path)) else notes
    clean, units = _clean_table(columns, [each.curve for each in times], kept_s, marks, value_notes)
    first_s, last_s = clean["time_s"].iloc[[0, -1]]
    exposures = [e for e in columns.exposures if first_s < e.end_s and e.start_s < last_s]
    return Recording(Path(path), clean, list(units), notes, units, times[0].origin, exposures)


def _clean_table(
    columns: Columns,
    curves: Sequence[Curve],
    times_s: Sequence["pd.Series[float]"],
    missing: Sequence[float | str],
    notes: list[str],
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The curves side by side at their times, and the unit of each of the file's columns."""
    signals = [name for curve in curves for name in curve.signals]
    names = dict(zip(signals, distinct(["time_s", *signals])[1:], strict=True))
    tables, units = [], dict(columns.units)
    for curve, time_s in zip(curves, times_s, strict=True):
        cells = columns.cells[curve.signals].loc[time_s.index]
        values, units_beside = mend_values(cells, columns.decimal, missing, notes)
        tables.append(pd.DataFrame({"time_s": time_s} | {names[n]: values[n] for n in values}))
        units |= units_beside
    table = (side_by_side(tables) if len(tables) > 1 else tables[0]).reset_index(drop=True)
    return table, {names.get(name, name): unit for name, unit in units.items()}


def _read_columns(path: Path, options: Options, notes: list[str]) -> Columns:
    """Tell what kind of file it is, and read it with that kind's reader."""
    if is_run(path):
        return read_run(path, options.table)
    if path.is_dir():
        from benchtwin.recordings.readers.sweeps import read_sweeps  # It brings in the bench.

        return read_sweeps(path, options, notes)
    if is_touchstone(path):
        raise InputError("is a single sweep. Name the folder that holds a series of them.")
    data = read_bytes(path)
    if is_octet(data):
        return read_octet(data)
    if is_tdms(data):
        return read_tdms(data, options.table, notes)
    if is_matlab(data):
        return read_matlab(data, options.table, notes)
    if is_workbook(data):
        lines = sheet_lines(data, options.table, notes)
    else:
        lines = decode_lines(data, options.encoding, notes)
    _require_narrow(lines)
    if is_labview(lines):
        return read_labview(lines, options.decimal, notes)
    if records := read_records(lines, options, notes):
        return records
    return read_delimited(with_one_separator(lines, options, notes), options.decimal, notes)


def _require_narrow(lines: list[str]) -> None:
    """Refuse a table that is too wide before its layout is looked for, which would take long."""
    line = max(lines[(len(lines) - 1) // 2 : len(lines) // 2 + 1], key=len)
    require_shape(1, max(len(line.split(mark)) for mark in (None, *"\t;,")))


@contextmanager
def _explained_by(notes: list[str]) -> Iterator[None]:
    """Add the notes to an error, since what was assumed on the way is often its cause."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join([str(error), *notes])) from None
