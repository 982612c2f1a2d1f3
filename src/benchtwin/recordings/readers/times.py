"""The time of each row, in seconds."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns, as_texts, find_column
from benchtwin.recordings.readers.curves import Curve, own_curves
from benchtwin.recordings.readers.dates import read_stamps
from benchtwin.recordings.readers.numbers import finite_numbers
from benchtwin.recordings.readers.options import Options
from benchtwin.recordings.readers.time_columns import CALENDAR, Form, TimeColumns
from benchtwin.units import seconds_in

# From 1990 to 2100.
_EPOCH_S = (6.3e8, 4.1e9)
_SPREADSHEET_DAYS = (32874, 73051)


@dataclass(frozen=True)
class Times:
    seconds: "pd.Series[float]"
    """By line number. NaN where a row has no time."""
    curve: Curve
    stamp: str = ""
    """The earliest date and time, as written. Empty for numeric times."""
    after_stamp_s: float = 0
    """What other columns add to that stamp."""

    @property
    def origin(self) -> str:
        return self.stamp + (f" + {self.after_stamp_s:.9g} s" if self.after_stamp_s else "")


def read_times(columns: Columns, options: Options, notes: list[str]) -> list[Times]:
    """The times of each curve, from one origin. Most files have a single curve."""
    cells, names = columns.cells, list(columns.units)
    named = None if options.time is None else find_column(options.time, names)
    is_replaced = named is not None and cells[named].notna().any()
    if interval_s := options.interval_s or (None if is_replaced else columns.interval_s):
        seconds = np.round(np.arange(len(cells)) * interval_s, 12)
        return [Times(pd.Series(seconds, cells.index), Curve([], names))]
    found = TimeColumns(columns)
    curves = own_curves(columns, found)
    if curves and named is None:
        notes.append(f"each of {len(curves)} curves has its own times; --time names one for all")
        return _of_curves(curves, columns, found, options, notes)
    if curves:
        notes.append(f"{named!r} times all {len(curves)} curves; without --time each has its own")
    parts = found.evident(notes) if named is None else found.parts(named)
    curve = Curve(parts, [name for name in names if name not in parts])
    return [_of_curve(curve, columns, found, options, notes)]


def _of_curves(
    curves: list[Curve], columns: Columns, found: TimeColumns, options: Options, notes: list[str]
) -> list[Times]:
    times = []
    for curve in curves:
        own = replace(columns, cells=columns.cells[curve.time + curve.signals].dropna(how="all"))
        said: list[str] = []
        times.append(_of_curve(curve, own, found, options, said))
        as_first = (repr(curve.time[-1]), repr(curves[0].time[-1]))
        notes += [note for note in said if note.replace(*as_first) not in notes]
    if not all(each.stamp for each in times):
        return times
    leading_s = _leading_s(curves[0], columns, options)
    starts_s = read_stamps([each.stamp for each in times], options.date_order, leading_s, notes)
    starts_s += [each.after_stamp_s for each in times]
    first = times[starts_s.argmin()]
    return [
        replace(first, seconds=(each.seconds + start_s).round(9), curve=each.curve)
        for each, start_s in zip(times, starts_s - starts_s.min(), strict=True)
    ]


def _of_curve(
    curve: Curve, columns: Columns, found: TimeColumns, options: Options, notes: list[str]
) -> Times:
    cells, parts = columns.cells, curve.time
    stamps, amounts = _stamps(cells, parts, found.forms)
    seconds = np.zeros(len(cells))
    for name in amounts:
        unit = (options.time_unit if name == parts[-1] else None) or found.unit(name)
        seconds += _seconds(finite_numbers(cells[name], columns.decimal), name, unit, notes)
    if not stamps:
        return Times(pd.Series(seconds, cells.index), curve)
    total_s = seconds + read_stamps(
        stamps, options.date_order, _leading_s(curve, columns, options), notes
    )
    first = np.nan_to_num(total_s, nan=np.inf).argmin()
    time_s = pd.Series(np.round(total_s - total_s[first], 9), cells.index)
    return Times(time_s, curve, stamps[first], seconds[first])


def _stamps(
    cells: pd.DataFrame, parts: list[str], forms: dict[str, Form]
) -> tuple[list[str], list[str]]:
    """Each row's date and clock time as one text, and the parts that are amounts instead."""
    if [part.lower() for part in parts[:3]] == list(CALENDAR[:3]):
        fields = [as_texts(cells[part]) for part in parts]
        rows = zip(*fields, *[["0"] * len(cells)] * (len(CALENDAR) - len(parts)), strict=True)
        return ["{}-{}-{} {}:{}:{}".format(*row) for row in rows], []
    pieces, amounts = [], []
    for part in parts:
        column, form = cells[part], forms[part]
        if form is Form.NUMBER and (part == parts[-1] or forms[parts[-1]] is Form.NUMBER):
            amounts.append(part)
        elif form is Form.DATE and len(parts) > 1:
            pieces.append(as_texts(column.ffill()))  # It may be written only when it changes.
        else:
            pieces.append(_in_full(as_texts(column), form))
    if len(pieces) <= 1:
        return (pieces[0] if pieces else []), amounts
    return [" ".join(row) if all(row) else "" for row in zip(*pieces, strict=True)], amounts


def _in_full(texts: list[str], form: Form) -> list[str]:
    """With the marks that tell 18.00.00 from a date, and 180000 from an amount."""
    example = texts[len(texts) // 2] or max(texts)
    if form is Form.NUMBER:
        return [f"{text} days" for text in texts]
    if form is Form.CLOCK and ":" not in example:
        clock = re.compile(r"^(\d\d?)[-.]?(\d\d)[-.]?(\d\d)")
        return [clock.sub(r"\1:\2:\3", _with_leading_zeros(text)) for text in texts]
    if form is Form.DATE_AND_CLOCK and example[:14].isdecimal():
        return [f"{text[:8]} {text[8:]}" for text in texts]
    return texts


def _with_leading_zeros(clock: str) -> str:
    return re.sub(r"^\d+(?=(?:\.\d+)?$)", lambda digits: digits[0].zfill(6), clock)


def _leading_s(curve: Curve, columns: Columns, options: Options) -> float | None:
    """The unit of the 12 in 12:34, if a unit or a format such as `hh:mm` gives it."""
    label = options.time_unit or f"{curve.time[0]} {columns.units[curve.time[0]]}".lower()
    if re.search(r"\bh+:m", label):
        return 3600
    return 60 if re.search(r"\bm(m|in)?:s", label) else seconds_in(label)


def _seconds(
    values: NDArray[np.float64], name: str, unit: str, notes: list[str]
) -> NDArray[np.float64]:
    if np.isnan(values).all():
        return values
    if scale := seconds_in(unit):
        return _scaled(values, scale)
    if unit and not re.search(r"utc|gmt|epoch|unix|local|time", unit.lower()):
        raise InputError(
            f"{name!r} is in {unit!r}, which is no known unit of time. Set --time-unit."
        )

    def assume(meaning: str) -> None:
        notes.append(f"{name!r} has no unit, and was read as {meaning}; --time-unit sets one")

    low, middle, high = np.nanpercentile(values, [5, 50, 95])
    for epoch_unit, scale in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        if _EPOCH_S[0] < low * scale and high * scale < _EPOCH_S[1]:
            if scale != 1:
                assume(f"{epoch_unit} since 1970")
            return _scaled(values, scale)
    is_dated = re.search("dat[eu]|stamp", name.lower()) and (values % 1 > 0).any()
    is_too_fast = high - low < 0.05 * len(values)
    if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and (is_dated or is_too_fast):
        assume("a spreadsheet's dates, in days")
        return np.round((values - np.nanmin(values)) * 86400, 3)
    assume("the time in seconds")
    return values


def _scaled(values: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    if scale > 1:
        return np.round(values * scale, 9)
    # Division gives the double nearest to 0.07 s for 70 ms; multiplication does not.
    return values / round(1 / scale)
