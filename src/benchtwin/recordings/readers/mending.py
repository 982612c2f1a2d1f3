"""Makes a clean table of a file's columns, and says what that took."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns, on_lines
from benchtwin.recordings.readers.numbers import OVERLOAD, conversion_note, read_numbers
from benchtwin.recordings.readers.times import Times
from benchtwin.recordings.readers.wraps import usual_step_s

_MOST_NAMED = 4


def timed_rows(columns: Columns, times: Times, sort: bool, notes: list[str]) -> "pd.Series[float]":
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
        if not sort:
            _refuse_restart(time_s, times.is_dated)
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
    mended, units, unreadable, absent, overloads = {}, {}, {}, {}, {}
    for name in map(str, cells):
        column = cells[name]
        if column.dtype.kind == "f" and not column.count():
            mended[name] = column
            continue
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
        if numbers.is_converted:
            notes.append(conversion_note(name, numbers.unit))
    for what, by_column in ("missing values", absent), ("overloads, read as missing", overloads):
        if found := [f"{count} in {name}" for name, count in by_column.items() if count]:
            notes.append(f"{what}: {_some(found)}")
    if unreadable:
        found = [f"{c.iloc[0][:40]!r} in {n} on {on_lines(c.index)}" for n, c in unreadable.items()]
        notes.append(f"not numbers, read as missing: {_some(found)}")
    return mended, units


def _refuse_restart(by_line_s: "pd.Series[float]", is_dated: bool) -> None:
    """Refuse a time that starts again, since sorting would mix two recordings."""
    time_s = np.asarray(by_line_s, np.float64)
    starts = np.flatnonzero(np.diff(time_s) < 0) + 1
    if len(starts) > len(time_s) / 4:
        return
    usual_s = usual_step_s(time_s)
    latest_s, earliest_s = np.maximum.accumulate(time_s), np.minimum.accumulate(time_s)
    for start, end in zip(starts, [*starts[1:], len(time_s)], strict=True):
        again_s, first_s, last_s = time_s[start:end], earliest_s[start - 1], latest_s[start - 1]
        near_s = max(2 * usual_s, 0 if is_dated else (last_s - first_s) / 10)
        if len(again_s) < 2 or again_s[0] > first_s + near_s:
            continue
        if is_dated and again_s[0] < first_s - near_s:
            continue
        is_apart = not is_dated and again_s[-1] < first_s - 3 * usual_s
        again_s = again_s[: np.searchsorted(again_s, last_s, "right") or 1]
        overlap = ((again_s[0] <= time_s[:start]) & (time_s[:start] <= again_s[-1])).sum()
        if is_apart or min(overlap, len(again_s)) >= (5 if is_dated else 3):
            line = by_line_s.index[int(start)]
            raise InputError(
                f"the time starts again on line {line}, so the file seems to hold"
                " more than one recording. Split it there. If its rows are only out of order, give"
                " --sort; if they are evenly spaced and in order, --interval."
            )


def _some(found: list[str]) -> str:
    more = len(found) - _MOST_NAMED
    return ", ".join(found[:_MOST_NAMED]) + (f", and in {more} more" if more > 0 else "")
