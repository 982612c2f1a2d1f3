"""A delimited text file as a table in time order."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchtwin.errors import InputError, unknown
from benchtwin.experiments.text_files import AnyPath, blaming


@dataclass(frozen=True)
class Recording:
    path: Path
    table: pd.DataFrame
    """`time_s`, then the file's other columns under their own names."""
    file_columns: list[str]
    """As they stand in the file, for choosing by number."""
    notes: list[str]
    """What had to be mended, a line each."""

    def signal(self, column: str | int) -> "pd.Series[float]":
        """A column of numbers, by name or by its number from 1."""
        with blaming(self.path):
            name = _column_name(column, self.file_columns)
            if name not in self.table:
                raise InputError(f"{name!r} is the time column.")
            return _numbers(self.table[name])


def read_recording(
    path: AnyPath,
    *,
    time: str | int | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> Recording:
    """Read the rows from `start_s` to `end_s`. `time` is by default the first column."""
    with blaming(path):
        try:
            table = pd.read_csv(path, sep=None, engine="python", encoding="utf-8-sig")
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        except (ValueError, csv.Error) as error:
            raise InputError(f"is not a delimited text table: {error}.") from None
        file_columns = list(table.columns)
        time_s = _numbers(table.pop(_column_name(time or 1, file_columns)))
        table.insert(0, "time_s", time_s)
        table = table[time_s.between(start_s, end_s)]
        if table.empty:
            raise InputError(f"no row has a time from {start_s:g} to {end_s:g} s.")
    notes = [] if table["time_s"].is_monotonic_increasing else ["rows were put in time order"]
    table = table.sort_values("time_s", kind="stable", ignore_index=True)
    return Recording(Path(path), table, file_columns, notes)


def _column_name(column: str | int, names: list[str]) -> str:
    if column in names:
        return str(column)
    if str(column).isdecimal() and 1 <= int(column) <= len(names):
        return names[int(column) - 1]
    raise unknown("column", column, names)


def _numbers(column: "pd.Series[float]") -> "pd.Series[float]":
    try:
        return column.astype(np.float64)
    except ValueError as error:
        raise InputError(f"column {column.name!r} is not all numbers: {error}.") from None
