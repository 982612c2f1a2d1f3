"""Dates and clock times as seconds."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.recordings.readers.options import DATE_ORDERS
from benchtwin.recordings.readers.wraps import DAY_S, counted_on, is_likelier, usual_step_s

_LONGEST_STAMP = 80
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NUMERIC_DATE = re.compile(
    r"(\d+)(?:[-/年]|\. ?)(\d+)(?:[-/月]|\. ?)(\d+)[.日]?|(\d{4})(\d\d)(\d\d)"
)
DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)\.?")
_NAMED_DATE = re.compile(
    rf"(?:[a-z]+,? +)?(?:\d+[-/. ]*{_MONTH}|{_MONTH}[-/ ]*\d+)(?:[-/, ]*\d+)?", re.IGNORECASE
)
_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d+):(\d\d?)(?::(\d\d?))?|(?<=\d[ T_])(\d\d?)[-._]?(\d\d)[-._]?(\d\d)(?![\d:]))"
    r"([.,:]\d+)? ?(?:([AP])\.?M\.?)? ?([A-Z]{1,4}\b)? ?(?:([-+]\d\d?):?(\d\d)?)?(?: \(.*\))?"
)
_SECONDS = re.compile(r"([0-5]\d(?:\.\d+)?)Z?")
_ELAPSED_DAYS = re.compile(r"(\d{1,5})(?:\.| ?D| DAYS?)")
_SUMMER_TIME = re.compile(r"[A-Z]+DT|[CEMW]EST|BST|MESZ")  # AEST and NZST are standard times.


def is_stamp(cell: str) -> bool:
    """Whether it has the form of a date, a clock time or both."""
    if len(cell) > _LONGEST_STAMP:
        return False
    day, clock_s, _ = _split(cell)
    if not day:
        return not math.isnan(clock_s)
    if DAY_AND_MONTH.fullmatch(day):  # Alone it is a number, and 12.5 09:00 is two cells.
        return not math.isnan(clock_s) and ("/" in day or "-" in day or day.endswith("."))
    return bool(_NUMERIC_DATE.fullmatch(day) or _NAMED_DATE.fullmatch(day))


def has_date(cell: str) -> bool:
    return is_stamp(cell) and bool(_split(cell)[0])


def has_clock(cell: str) -> bool:
    return is_stamp(cell) and not math.isnan(_split(cell)[1])


def read_stamps(
    cells: Sequence[str], date_order: str | None, leading_s: float | None, notes: list[str]
) -> NDArray[np.float64]:
    """Read dates and clock times as seconds from the earliest, or NaN.

    `leading_s` is the unit of the 12 in a bare 12:34.
    """
    days: dict[str, int] = {}
    stamps, stamp_of, seconds = _without_seconds(cells)
    parts = (_split(stamp[:_LONGEST_STAMP]) for stamp in stamps)
    rows = np.fromiter(
        ((days.setdefault(day, len(days)), clock_s, is_short) for day, clock_s, is_short in parts),
        [("day", int), ("clock_s", float), ("lacks_seconds", bool)],
    )[stamp_of]
    is_undated = rows["day"] == days.get("", -1)
    clock_s = rows["clock_s"] + seconds
    if (is_undated & ~np.isnan(clock_s)).sum() > (~is_undated).sum():
        is_short = rows["lacks_seconds"][is_undated & ~np.isnan(clock_s)].all()
        clock_s = np.where(is_undated, clock_s, math.nan)
        time_s = _count_on(clock_s, leading_s if is_short else 3600, notes)
    else:
        if (is_timed := ~np.isnan(clock_s)).any():
            clock_s[is_timed] = _in_24_hours(clock_s[is_timed], rows["day"][is_timed], notes)
        clock_s = np.nan_to_num(clock_s)  # Spreadsheets write midnight as the date alone.
        time_s = _add_days(list(days), rows["day"], clock_s, date_order, notes)
        time_s = _past_summer_time(time_s, clock_s, notes)
    time_s -= np.fmin.reduce(time_s)
    return time_s.round(9)


def _without_seconds(
    cells: Sequence[str],
) -> tuple[Sequence[str], NDArray[np.intp], NDArray[np.float64]]:
    """Distinct stamps, the index of each row's, and the seconds to add to it.

    Most stamps end in their seconds and share the rest with the row before, so few need parsing.
    """
    (head_of, heads), (tail_of, tails) = (
        pd.factorize(np.array([cell.rpartition(":")[part] for cell in cells], object))
        for part in (0, 2)
    )
    is_minute = np.array([head[-3:-2] == ":" and head.count(":") == 1 for head in heads])
    seconds = np.array([float(s[1]) if s else math.nan for s in map(_SECONDS.fullmatch, tails)])
    is_plain = is_minute[head_of] & ~np.isnan(seconds)[tail_of]
    stamp_of, stamps = pd.factorize(
        np.where(is_plain, (heads + ":00")[head_of], np.array(cells, object))
    )
    return stamps.tolist(), stamp_of, np.where(is_plain, seconds[tail_of], 0)


@lru_cache(maxsize=256)
def _split(cell: str) -> tuple[str, float, bool]:
    """The date as written, the seconds since its start, and whether the clock has two fields."""
    cell = cell.upper()
    clock = _CLOCK.search(cell)
    if clock is None:
        return cell.strip(" []"), math.nan, False
    hour, minute, second, *unusual, fraction, half, zone, zone_hour, zone_minute = clock.groups()
    if hour is None:
        hour, minute, second = unusual
    if int(minute) > 59 or int(second or 0) > 60:
        return cell, math.nan, False
    hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
    clock_s: float = 3600 * hours + 60 * int(minute) + int(second or 0)
    if fraction and fraction[0] == ":":
        clock_s += int(fraction[1:]) / max(1000, 10 ** len(fraction[1:]))
    elif fraction and second:
        clock_s += float("." + fraction[1:])
    elif fraction:
        clock_s = clock_s / 60 + float("." + fraction[1:])  # 12:34.5 is minutes and seconds.
    if zone_hour:
        clock_s -= 3600 * int(zone_hour) + 60 * int(zone_hour[0] + (zone_minute or "0"))
    elif zone and _SUMMER_TIME.fullmatch(zone):
        clock_s -= 3600
    day = f"{cell[: clock.start()]} {cell[clock.end() :]}".strip(" ,_-[]").removesuffix("T")
    if elapsed := day and _ELAPSED_DAYS.fullmatch(day):
        return "", clock_s + DAY_S * int(elapsed[1]), False
    return day, clock_s, not (second or fraction or half)


def _count_on(
    clock_s: NDArray[np.float64], leading_s: float | None, notes: list[str]
) -> NDArray[np.float64]:
    """Count on past midnight in times without a date, or past each hour if they have no hours."""
    if leading_s not in (60, 3600):
        raise InputError(
            "a time such as 12:34 can be hours and minutes, or minutes and seconds. Say which with"
            " --time-unit h or --time-unit min."
        )
    time_s = clock_s * (leading_s / 3600)
    low_s, high_s = np.nanmin(time_s), np.nanmax(time_s)
    if high_s > DAY_S:
        return time_s
    period_h = 1 if high_s < 3600 else 12 if low_s >= 3600 and high_s < 13 * 3600 else 24
    is_sparse = usual_step_s(time_s) > period_h * 3600 / 8
    counted_s = counted_on(time_s, period_h * 3600, 0.49 if is_sparse else 0.75)
    if np.nanmax(counted_s) > high_s:
        notes.append(f"the times have no date, and were counted on past each {period_h} h")
    return counted_s


def _in_24_hours(
    clock_s: NDArray[np.float64], days: NDArray[np.intp], notes: list[str]
) -> NDArray[np.float64]:
    """Convert the times of a 12-hour clock that lacks AM and PM. Others stay as they are."""
    if clock_s.min() < 3600 or clock_s.max() >= 13 * 3600:
        return clock_s
    half_s = DAY_S / 2
    on_dial_s = clock_s % half_s
    is_new_day = np.diff(days, prepend=-1) != 0
    steps_s = np.diff(on_dial_s, prepend=0)
    is_at_12 = (steps_s < 0) & (steps_s + half_s <= 3 * usual_step_s(clock_s))
    is_at_1 = (np.diff(clock_s, prepend=0) < -0.75 * half_s) & ~is_new_day
    if not (is_at_1 | (is_at_12 & is_new_day)).any():
        return clock_s
    notes.append("the times have no AM or PM, and were read from a 12-hour clock in their order")
    day = np.cumsum(is_new_day)
    noons = np.cumsum((steps_s < -half_s / 2) & ~is_new_day)
    is_pm = noons > noons[is_new_day][day - 1]
    # A day without a noon that runs into midnight was all afternoon.
    is_pm |= np.isin(day, np.setdiff1d(day[is_at_12 & is_new_day] - 1, day[is_pm]))
    return np.asarray(on_dial_s + half_s * is_pm)


def _past_summer_time(
    time_s: NDArray[np.float64], clock_s: NDArray[np.float64], notes: list[str]
) -> NDArray[np.float64]:
    """Count on through the hour that local clocks repeat on one night in autumn."""
    steps_s = np.diff(time_s, prepend=time_s[0])
    is_set_back = (steps_s >= -3600) & (steps_s <= -1800) & (clock_s >= 3600) & (clock_s < 4 * 3600)
    counted_s: NDArray[np.float64] = time_s + 3600 * np.cumsum(is_set_back)
    if not (is_set_back.any() and is_likelier(counted_s, time_s, 3600)):
        return time_s
    notes.append("the clock goes back an hour at night, as summer time ends, and was counted on")
    return counted_s


def _add_days(
    days: list[str],
    indices: NDArray[np.intp],
    clock_s: NDArray[np.float64],
    date_order: str | None,
    notes: list[str],
) -> NDArray[np.float64]:
    """Add the dates, in the only order of day and month that fits or that leaves no gap."""
    readings: dict[str, NDArray[np.float64]] = {}
    for order in [date_order] if date_order else DATE_ORDERS:
        day = _day_numbers(days, order)[indices]
        time_s = (day - np.fmin.reduce(day)) * DAY_S + clock_s
        if not any(np.array_equal(time_s, other, equal_nan=True) for other in readings.values()):
            readings[order] = time_s
    fewest = min(np.isnan(time_s).sum() for time_s in readings.values())
    readings = {order: s for order, s in readings.items() if np.isnan(s).sum() == fewest}
    if len(readings) == 1:
        return readings.popitem()[1]
    gaps_s = {order: np.nanmax(np.diff(np.sort(s)), initial=0) for order, s in readings.items()}
    unbroken = [order for order, gap_s in gaps_s.items() if gap_s < DAY_S]
    example = days[indices[len(indices) // 2]]
    if len(unbroken) != 1:
        choices = " or ".join(f"--date-order {order}" for order in readings)
        raise InputError(
            f"the order of day and month in dates such as {example!r} is ambiguous, and changes"
            f" the times. Give {choices}."
        )
    notes.append(
        f"dates such as {example!r} were read as {unbroken[0]}, the only order of day and month"
        " that leaves no gap of days; --date-order sets another"
    )
    return readings[unbroken[0]]


def _day_numbers(days: list[str], order: str) -> NDArray[np.float64]:
    """Number the days. Those without a year go on past New Year, and 29 February makes it leap."""
    common, leap = (np.array([_day_number(d, order, year) for d in days]) for year in (2003, 2004))
    if np.array_equal(common, leap, equal_nan=True):
        return common
    if np.isnan(common).sum() > np.isnan(leap).sum():
        return counted_on(leap, 366, 0.5)
    return counted_on(common, 365, 0.5)


def _day_number(text: str, order: str, unstated_year: int) -> float:
    try:
        if _NAMED_DATE.fullmatch(text):
            is_year_first = order == "ymd" and text[0].isdecimal()
            default = datetime(unstated_year, 1, 1)
            return int(parser.parse(text, default=default, yearfirst=is_year_first).toordinal())
        if match := DAY_AND_MONTH.fullmatch(text):
            day, month = map(int, match.groups()[:: 1 if order == "dmy" else -1])
            return date(unstated_year, month, day).toordinal()
        if match := _NUMERIC_DATE.fullmatch(text):
            fields = [field for field in match.groups() if field]
            year, month, day = (
                int(fields[("ymd" if len(fields[0]) == 4 else order).index(each)]) for each in "ymd"
            )
            return date(year + 2000 * (year < 100), month, day).toordinal()
    except (ValueError, OverflowError):
        pass
    return math.nan
