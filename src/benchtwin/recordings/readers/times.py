"""The time of each row, in seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.recordings.readers.calendar_fields import date_columns, date_texts
from benchtwin.recordings.readers.columns import Columns, as_texts, find_column, on_lines
from benchtwin.recordings.readers.curves import Curve, own_curves
from benchtwin.recordings.readers.dates import has_clock, has_date, read_stamps
from benchtwin.recordings.readers.forms import DAY_ZERO, MIDNIGHT, SPREADSHEET_DAYS, Form, Survey
from benchtwin.recordings.readers.numbers import finite_numbers, read_numbers
from benchtwin.recordings.readers.options import Options
from benchtwin.recordings.readers.time_columns import evident_time, part_unit_s, time_parts
from benchtwin.recordings.readers.wraps import DAY_S, unwrapped
from benchtwin.units import seconds_in

# From 1990 to 2100.
_EPOCH_S = (6.3e8, 4.1e9)
_DAY_NUMBERS = {"a spreadsheet's": SPREADSHEET_DAYS, "MATLAB's": (726834, 767011)}


@dataclass(frozen=True)
class Times:
    """The times of one curve."""

    seconds: "pd.Series[float]"
    """By line number. NaN where a row has no time."""
    curve: Curve
    is_dated: bool = False
    """Whether they are dates, which stay true in whatever order the rows stand."""
    stamp: str = ""
    """The earliest date and time, as written. Empty for numeric times."""
    after_stamp_s: float = 0
    """What other columns add to that stamp."""

    @property
    def origin(self) -> str:
        if not self.after_stamp_s:
            return self.stamp
        if has_clock(self.stamp) or not 0 < self.after_stamp_s < DAY_S:
            return f"{self.stamp} + {self.after_stamp_s:.9g} s"
        return f"{self.stamp} {timedelta(seconds=self.after_stamp_s)}"


def read_times(columns: Columns, options: Options, notes: list[str]) -> list[Times]:
    """The times of each curve, from one origin. Most files have a single curve."""
    cells, names = columns.cells, list(columns.units)
    named = None if options.time is None else find_column(options.time, names)
    is_replaced = named is not None and cells[named].notna().any()
    if interval_s := options.interval_s or (None if is_replaced else columns.interval_s):
        seconds = np.round(np.arange(len(cells)) * interval_s, 12)
        return [Times(pd.Series(seconds, cells.index), Curve([], names))]
    survey = Survey(columns)
    curves = own_curves(survey)
    if curves and named is None:
        notes.append(f"each of {len(curves)} curves has its own times; --time names one for all")
        return _of_curves(curves, survey, options, notes)
    if curves:
        notes.append(f"{named!r} times all {len(curves)} curves; without --time each has its own")
    parts = evident_time(survey, notes) if named is None else time_parts(survey, named)
    curve = Curve(parts, [name for name in names if name not in parts])
    return [_of_curve(curve, columns, survey, options, notes)]


def _of_curves(
    curves: list[Curve], survey: Survey, options: Options, notes: list[str]
) -> list[Times]:
    """The times of several curves. If all have stamps, they count from the earliest."""
    columns, times = survey.columns, []
    for curve in curves:
        cells = columns.cells[curve.time + curve.signals].dropna(how="all")
        has_ended = cells[curve.time + curve.signals[:1]].isna().all(axis="columns")
        if has_ended.any():
            lines = on_lines(cells.index[has_ended])
            notes.append(f"left out what stands beside the curve {curve.signals[0]!r} on {lines}")
        own = replace(columns, cells=cells[~has_ended])
        said: list[str] = []
        times.append(_of_curve(curve, own, survey, options, said))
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
    curve: Curve, columns: Columns, survey: Survey, options: Options, notes: list[str]
) -> Times:
    """Add up the columns that hold one curve's time, and count on where its clock wraps."""
    cells = columns.cells
    stamps, amounts = _stamps(cells, curve.time, survey)
    added_s, unit_s, is_dated = np.zeros(len(cells)), 1.0, False
    for name in amounts:
        numbers = read_numbers(cells[name], columns.decimal)
        values = finite_numbers(numbers.values, ".")
        place = curve.time.index(name)
        given = options.time_unit if name == curve.time[-1] else None
        if place and not given and (part_s := part_unit_s(survey, curve.time[place - 1], name)):
            unit_s = part_s
        else:
            unit = given or numbers.unit or survey.unit(name)
            is_serial = survey.is_serial(name) and name != curve.time[-1]
            unit_s, is_dated = (DAY_S, True) if is_serial else _unit_s(values, name, unit, notes)
        added_s += _scaled(values, unit_s)
    seconds = added_s
    if stamps:
        leading_s = _leading_s(curve, columns, options)
        seconds = added_s + read_stamps(stamps, options.date_order, leading_s, notes)
    elif is_dated:  # Numbers of days, which resolve no more than milliseconds.
        seconds = np.round(seconds - np.fmin.reduce(seconds), 3)
    if not options.sort:
        seconds = unwrapped(seconds, unit_s, notes)
    if not stamps:
        is_dated |= bool(np.fmin.reduce(seconds) > _EPOCH_S[0])
        return Times(pd.Series(seconds, cells.index), curve, is_dated)
    first = int(np.nan_to_num(seconds, nan=np.inf).argmin())
    time_s = pd.Series(np.round(seconds - seconds[first], 9), cells.index)
    return Times(time_s, curve, has_date(stamps[first]), stamps[first], added_s[first])


def _stamps(
    cells: pd.DataFrame, parts: list[str], survey: Survey
) -> tuple[Sequence[str], list[str]]:
    """Each row's date and clock time as one text, and the parts that are amounts instead."""
    pieces: list[Sequence[str]] = []
    amounts = []
    if (dates := date_columns(survey.fields)) and parts[0] in dates:
        pieces, parts = [date_texts(cells, survey.fields)], parts[len(dates) :]
    for place, part in enumerate(parts):
        column, form = cells[part], survey.forms[part]
        is_before_clock = any(survey.forms[later] is Form.CLOCK for later in parts[place:])
        if form is Form.NUMBER and not is_before_clock:
            amounts.append(part)
        elif form is Form.DATE and len(parts) > 1:
            texts = as_texts(column.ffill())  # It may be written only when it changes.
            days = {text: MIDNIGHT.sub("", text) for text in set(texts)}
            pieces.append([days[text] for text in texts])
        elif form is Form.CLOCK and column.dtype.kind in "iuf" and survey.is_hhmm(part):
            pieces.append(_in_full(as_texts(column * 100), form))
        else:
            pieces.append(_in_full(as_texts(column), form))
    if len(pieces) <= 1:
        return (pieces[0] if pieces else []), amounts
    return [" ".join(row) if all(row) else "" for row in zip(*pieces, strict=True)], amounts


def _in_full(texts: list[str], form: Form) -> list[str]:
    """Add the marks that tell 18.00.00 from a date, and 180000 from an amount."""
    example = texts[len(texts) // 2] or max(texts)
    if form is Form.NUMBER:
        return [f"{text} days" for text in texts]
    if form is Form.CLOCK and ":" not in example:
        clock = re.compile(r"^(\d\d?)[-.]?(\d\d)[-.]?(\d\d)")
        return [clock.sub(r"\1:\2:\3", _with_leading_zeros(text)) for text in texts]
    if form is Form.CLOCK and any(map(DAY_ZERO.match, (texts[0], example, texts[-1]))):
        return [DAY_ZERO.sub("", text) for text in texts]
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


def _unit_s(
    values: NDArray[np.float64], name: str, unit: str, notes: list[str]
) -> tuple[float, bool]:
    """The length of the numbers' unit, and whether they number the days of the calendar."""
    if np.isnan(values).all():
        return 1, False
    if scale := seconds_in(unit):
        return scale, False
    if unit and not re.search(r"utc|gmt|epoch|unix|local|time|^ts$", unit.lower()):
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
            return scale, False
    is_dated = re.search("dat[eu]|stamp", name.lower()) and (values % 1 > 0).any()
    is_too_fast = high - low < 0.05 * len(values)
    for whose, (earliest, latest) in _DAY_NUMBERS.items():
        if earliest < middle < latest and (is_dated or is_too_fast):
            assume(f"{whose} dates, in days")
            return DAY_S, True
    assume("the time in seconds")
    return 1, False


def _scaled(values: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    if scale > 1:
        return np.round(values * scale, 9)
    # Division gives the double nearest to 0.07 s for 70 ms; multiplication does not.
    return values / round(1 / scale)
