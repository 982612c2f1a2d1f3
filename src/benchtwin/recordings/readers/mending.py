"""Makes a clean table of a file's columns, and says what that took."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns, on_lines
from benchtwin.recordings.readers.numbers import OVERLOAD, read_numbers
from benchtwin.recordings.readers.times import Times

_MOST_NAMED = 4


def timed_rows(columns: Columns, times: Times, notes: list[str]) -> "pd.Series[float]":
    """The time of each row that has one, by line number, in time order."""
    time_s = times.seconds
    if len(lines := time_s.index[~np.isfinite(time_s)]):
        written = " ".join(columns.cells.loc[lines[0], times.curve.time].dropna().astype(str))
        problem = f"{on_lines(lines)}, where {written[:40]!r} is not a time"
        if len(lines) > len(time_s) / 2:
            raise InputError(f"cannot read {problem}. Check --time and --date-order.")
        notes.append(f"left out {problem}")
        time_s = time_s.drop(lines)
    steps_s = time_s.diff()
    if len(back := steps_s.index[steps_s < 0]):
        _refuse_restart(time_s, back)
        notes.append(
            f"rows were put in time order: the time goes back on {on_lines(back)}, by up to"
            f" {-steps_s.min():g} s"
        )
        time_s = time_s.sort_values(kind="stable")
    if repeats := int((time_s.diff() == 0).sum()):
        notes.append(f"{repeats} of {len(time_s)} rows repeat a time stamp, and were kept")
    return time_s


def mend_values(
    cells: pd.DataFrame, decimal: str, missing: Sequence[float | str], notes: list[str]
) -> tuple[dict[str, "pd.Series[Any]"], dict[str, str]]:
    """Each column as numbers or as text, and the units that stood beside numbers."""
    marks = pd.Series([str(mark).strip() for mark in missing], dtype=object)
    sentinels = read_numbers(marks, ".").values.dropna()
    mended, units, unreadable = {}, {}, {}
    counts: dict[str, dict[str, int]] = {"missing values": {}, "overloads, read as missing": {}}
    absent, overloads = counts.values()
    for name in map(str, cells):
        column = cells[name]
        if column.dtype.kind not in "iuf":
            column = column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")
            column = column.mask(column.isin(marks))
        numbers = read_numbers(column, decimal)
        if numbers.is_text:
            mended[name] = column
            continue
        values = numbers.values.mask(numbers.values.isin(sentinels))
        is_overload = values.abs() >= OVERLOAD
        mended[name] = values.mask(is_overload)
        overloads[name] = int(is_overload.sum())
        if values.notna().any():
            absent[name] = int(values.isna().sum()) - len(numbers.unreadable)
        if len(numbers.unreadable):
            unreadable[name] = numbers.unreadable.sort_index()
        if numbers.unit:
            units[name] = numbers.unit
    for what, by_column in counts.items():
        if found := [f"{count} in {name}" for name, count in by_column.items() if count]:
            notes.append(f"{what}: {_some(found)}")
    if unreadable:
        found = [f"{c.iloc[0][:40]!r} in {n} on {on_lines(c.index)}" for n, c in unreadable.items()]
        notes.append(f"not numbers, read as missing: {_some(found)}")
    return mended, units


def _refuse_restart(time_s: "pd.Series[float]", back: "pd.Index[int]") -> None:
    """Sorting would shuffle two recordings into each other."""
    if len(back) > len(time_s) / 10:
        return
    is_at_start = (time_s[back] - time_s.iloc[0]).abs() <= 2 * time_s.diff().median()
    for line in back[is_at_start][:100]:
        again_s = time_s.loc[line:].to_numpy()[:5]
        if len(again_s) == 5 and again_s[0] < again_s[-1] <= time_s.loc[: line - 1].max():
            raise InputError(
                f"the time starts again on line {line}, so the file holds more than one recording."
                " Split it there, or give the seconds between rows with --interval."
            )


def _some(found: list[str]) -> str:
    more = len(found) - _MOST_NAMED
    return ", ".join(found[:_MOST_NAMED]) + (f", and in {more} more" if more > 0 else "")
