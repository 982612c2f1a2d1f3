"""Finds the time among a file's columns, and gives it in seconds."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.experiments.readers.columns import Columns, find_column
from benchtwin.experiments.readers.dates import has_clock, has_date, read_stamps
from benchtwin.experiments.readers.header import is_time_name
from benchtwin.experiments.readers.numbers import OVERLOAD, read_numbers
from benchtwin.experiments.readers.options import Options
from benchtwin.experiments.readers.units import is_unit, seconds_in, split_unit

_SAMPLE_ROWS = 300
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
# Between 1990 and 2100, counted from 1970.
_EPOCH_S = (6.3e8, 4.1e9)
_SPREADSHEET_DAYS = (32874, 73051)


@dataclass(frozen=True)
class Times:
    seconds: NDArray[np.float64]
    """NaN where a row has no time."""
    columns: list[str]
    """Those that it was read from."""
    origin: str = ""


def read_times(columns: Columns, options: Options, notes: list[str]) -> Times:
    interval_s = options.interval_s or (columns.interval_s if options.time is None else None)
    if interval_s:
        return Times(np.round(np.arange(len(columns.cells)) * interval_s, 12), [])
    clock = _Clock(columns, options, notes)
    if options.time is not None:
        return clock.read(clock.parts(find_column(options.time, clock.names)))
    return clock.read(clock.evident())


class _Clock:
    def __init__(self, columns: Columns, options: Options, notes: list[str]) -> None:
        self._columns, self._options, self._notes = columns, options, notes
        self.names = list(columns.cells)
        self._sample = columns.cells.iloc[:: len(columns.cells) // _SAMPLE_ROWS + 1]
        self._forms = {name: self._form(name) for name in self.names}

    def evident(self) -> list[str]:
        """The leftmost time that advances about as finely as any other."""
        named = [name for name in self.names if self._forms[name] or self._is_named_time(name)]
        choices = [list(parts) for parts in dict.fromkeys(tuple(self.parts(n)) for n in named)]
        if not choices:
            first = self.names[0]
            if is_unit(self._columns.units[first]) or not self._advances([first]):
                raise InputError(
                    "no column is evidently the time. Name it with --time, or give the seconds"
                    f" between rows with --interval. The columns are: {', '.join(self.names)}."
                )
            return [first]
        if ["time_s"] in choices:
            return ["time_s"]
        choices = [parts for parts in choices if self._advances(parts)] or choices
        counts = [len(self._columns.cells[parts][:1000].drop_duplicates()) for parts in choices]
        chosen = next(c for c, n in zip(choices, counts, strict=True) if n >= 0.9 * max(counts))
        if len(choices) > 1:
            self._notes.append(f"the time is from {' and '.join(chosen)}; --time names another")
        return chosen

    def parts(self, name: str) -> list[str]:
        """The columns that hold one time together with this one, the largest unit first."""
        place = self.names.index(name)
        partner = {"date": "clock", "clock": "date"}.get(self._forms[name])
        partners = [other for other in self.names if self._forms[other] == partner]
        if partners:
            nearest = min(partners, key=lambda other: abs(self.names.index(other) - place - 0.1))
            return [name, nearest] if partner == "clock" else [nearest, name]
        by_lower_case = {each.lower(): each for each in self.names}
        calendar = [by_lower_case[field] for field in _CALENDAR if field in by_lower_case]
        if name in calendar and by_lower_case.keys() >= set(_CALENDAR[:3]):
            return calendar
        first = last = place
        while first > 0 and self._is_subdivided(*self.names[first - 1 : first + 1]):
            first -= 1
        while last + 1 < len(self.names) and self._is_subdivided(*self.names[last : last + 2]):
            last += 1
        return self.names[first : last + 1]

    def read(self, parts: list[str]) -> Times:
        if self._forms[parts[0]] or parts[0].lower() == "year":
            stamps = self._stamps(parts)
            leading_s = self._leading_s(parts[0])
            seconds = read_stamps(stamps, self._options.date_order, leading_s, self._notes)
            return Times(seconds, parts, stamps[np.argmax(seconds == 0)])
        if len(parts) > 1:
            terms = [self._numbers(self._columns.cells[p]) * (seconds_in(p) or 1) for p in parts]
            return Times(np.sum(terms, axis=0), parts)
        return Times(self._seconds(parts[0]), parts)

    def _form(self, name: str) -> str:
        """`date`, `clock`, `both`, or nothing for a column of anything else."""
        cells = self._sample[name].dropna()
        if cells.dtype.kind in "iuf":
            if not is_time_name(name) or self._options.time_unit or cells.empty:
                return ""
            if cells.between(19900101e6, 21000101e6).all():
                return "both"
            is_date = re.search("dat|ymd|yymm", name.lower())
            return "date" if is_date and cells.between(19900101, 21000101).all() else ""
        texts = [str(cell).strip() for cell in cells]
        dated, clocked = (sum(map(has, texts)) > len(texts) / 2 for has in (has_date, has_clock))
        place = self.names.index(name)
        # 18.00.00 is a clock time only because a date stands before it.
        is_dotted = dated and all(re.fullmatch(r"\d\d?[-.]\d\d[-.]\d\d", t) for t in texts[:-1])
        if is_dotted and place and self._form(self.names[place - 1]) == "date":
            return "clock"
        return "both" if dated and clocked else "date" if dated else "clock" if clocked else ""

    def _stamps(self, parts: list[str]) -> list[str]:
        texts = [_as_texts(self._columns.cells[part]) for part in parts]
        if parts[0].lower() == "year":
            texts += [["0"] * len(texts[0])] * (len(_CALENDAR) - len(texts))
            return ["{}-{}-{} {}:{}:{}".format(*row) for row in zip(*texts, strict=True)]
        if len(parts) == 2:
            return [f"{d} {c}" if has else "" for d, c in zip(*texts, strict=True) for has in [c]]
        if self._columns.cells[parts[0]].dtype.kind in "iuf":
            return [f"{text[:8]} {text[8:]}" for text in texts[0]]
        return texts[0]

    def _leading_s(self, name: str) -> float | None:
        label = self._options.time_unit or f"{name} {self._columns.units[name]}".lower()
        if re.search(r"\bh+:m", label):
            return 3600
        return 60 if re.search(r"\bm(m|in)?:s", label) else seconds_in(label)

    def _seconds(self, name: str) -> NDArray[np.float64]:
        cells = self._columns.cells[name]
        values = self._numbers(cells)
        if np.isnan(values).all():
            return values
        unit = self._options.time_unit or self._unit(name)
        if scale := seconds_in(unit):
            return _scaled(values, scale)
        if unit and not re.search(r"utc|gmt|epoch|unix|local|time", unit.lower()):
            raise InputError(f"{name!r} is in {unit!r}, no known unit of time. Set --time-unit.")
        low, middle, high = np.nanpercentile(values, [5, 50, 95])
        for epoch_unit in ("s", "ms", "us", "ns"):
            scale = seconds_in(epoch_unit) or 1
            if _EPOCH_S[0] < low * scale and high * scale < _EPOCH_S[1]:
                if scale != 1:
                    self._assume(name, f"{epoch_unit} since 1970")
                return _scaled(values, scale)
        is_dated = re.search("dat[eu]|stamp", name.lower()) and middle % 1
        is_slow = high - low < 0.05 * len(values)
        if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1] and (is_dated or is_slow):
            self._assume(name, "a spreadsheet's dates, in days")
            return np.round((values - np.nanmin(values)) * 86400, 3)
        self._assume(name, "the time in seconds")
        return values

    def _assume(self, name: str, meaning: str) -> None:
        self._notes.append(f"{name!r} has no unit, and was read as {meaning}; see --time-unit")

    def _unit(self, name: str) -> str:
        beside = read_numbers(self._sample[name], self._columns.decimal).unit
        words = [word for word in re.split(r"[\W_]+", name) if len(word) > 1 or word == name]
        in_name = next((word for word in reversed(words) if seconds_in(word)), "")
        stated = beside or self._columns.units[name]
        return stated if seconds_in(stated) else in_name or stated

    def _numbers(self, cells: "pd.Series[Any]") -> NDArray[np.float64]:
        values = read_numbers(cells, self._columns.decimal).values.to_numpy(float)
        return np.where(np.abs(values) < OVERLOAD, values, np.nan)

    def _is_named_time(self, name: str) -> bool:
        if np.isnan(self._numbers(self._sample[name])).mean() > 0.5:
            return False
        unit = self._columns.units[name]
        if is_time_name(name):
            return bool(seconds_in(unit) or not is_unit(unit))
        is_t = split_unit(name)[0] == "T"
        return bool(seconds_in(self._unit(name))) and (is_t or self._advances([name]))

    def _advances(self, parts: list[str]) -> bool:
        """Whether it mostly keeps to one direction. Dates are taken to."""
        if self._forms[parts[0]] or len(parts) > 1:
            return True
        steps = np.diff(self._numbers(self._sample[parts[0]]))
        up, down = (steps > 0).sum(), (steps < 0).sum()
        return bool(max(up, down) > 4 * min(up, down)) or len(steps) == 0

    def _is_subdivided(self, whole: str, part: str) -> bool:
        """As with SECONDS and NANOSECONDS."""
        whole_s, part_s = seconds_in(whole), seconds_in(part)
        if not (whole_s and part_s and part_s < whole_s and min(len(whole), len(part)) > 1):
            return False
        wholes, parts = self._numbers(self._sample[whole]), self._numbers(self._sample[part])
        return not ((wholes % 1 > 0).any() or (parts * part_s >= whole_s).any())


def _as_texts(cells: "pd.Series[Any]") -> list[str]:
    if cells.dtype.kind in "iuf":
        return [f"{value:.15g}" for value in cells.tolist()]
    return [cell.strip() if isinstance(cell, str) else "" for cell in cells.tolist()]


def _scaled(values: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    # Division gives the double nearest to 0.07 s for 70 ms; multiplication does not.
    return values / round(1 / scale) if scale < 1 else np.round(values * scale, 9)
