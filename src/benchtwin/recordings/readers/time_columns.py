"""Finds the column, or the several, that hold the time."""

import re
from collections.abc import Callable
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns, as_texts
from benchtwin.recordings.readers.dates import has_clock, has_date
from benchtwin.recordings.readers.header import is_time_name
from benchtwin.recordings.readers.numbers import finite_numbers, read_numbers
from benchtwin.units import is_unit, seconds_in, split_unit

CALENDAR = ("year", "month", "day", "hour", "minute", "second")

_SAMPLE_ROWS = 200


class Form(Enum):
    """What a column's cells look like."""

    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    DATE_AND_CLOCK = auto()
    AM_OR_PM = auto()
    OTHER = auto()


class TimeColumns:
    """Judges by the columns' names and a sample of their cells."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._names = list(columns.units)
        self._sample = columns.cells.iloc[:: len(columns.cells) // _SAMPLE_ROWS + 1]
        self.forms: dict[str, Form] = {}
        for name in self._names:
            self.forms[name] = self._form(name)

    def evident(self, notes: list[str]) -> list[str]:
        """The leftmost time that advances about as finely as any other."""
        if "time_s" in self._names:
            return ["time_s"]
        choices = list(dict.fromkeys(tuple(self.parts(name)) for name in self._candidates()))
        choices = [
            parts for parts in choices if len(parts) > 1 or self.advances(parts[0])
        ] or choices
        counts = [len(self._columns.cells[:1000].drop_duplicates(list(parts))) for parts in choices]
        chosen = next(c for c, n in zip(choices, counts, strict=True) if n >= 0.9 * max(counts))
        if len(choices) > 1:
            notes.append(f"the time is from {' and '.join(chosen)}; --time names another")
        return list(chosen)

    def parts(self, name: str) -> list[str]:
        """The columns that hold one time together with this one, the largest unit first."""
        by_lower_case = {each.lower(): each for each in self._names}
        calendar = [by_lower_case[field] for field in CALENDAR if field in by_lower_case]
        if name in calendar and by_lower_case.keys() >= set(CALENDAR[:3]):
            return calendar
        parts = [name]
        while whole := next((n for n in self._near(parts[0]) if self._divides(n, parts[0])), ""):
            parts.insert(0, whole)
        while part := next(
            (n for n in self._near(parts[-1], 1) if self._divides(parts[-1], n)), ""
        ):
            parts.append(part)
        return parts

    def unit(self, name: str) -> str:
        """Of a column of numbers. Empty if the file states none."""
        beside = read_numbers(self._sample[name], self._columns.decimal).unit
        words = re.split(r"[\W_]+", re.sub(r"(?i)^time(?=[a-z])(?!s$)", "", name))
        is_searched = len(words) == 1 or is_time_name(name)
        in_name = [word for word in words if is_searched and len(word) > 1 and seconds_in(word)]
        return beside or self._columns.units[name] or "".join(in_name[:1])

    def named(self) -> list[str]:
        """The columns of dates or clock times, and those of numbers that are named as times."""
        stamps = (Form.DATE, Form.CLOCK, Form.DATE_AND_CLOCK)
        return [
            name
            for name, form in self.forms.items()
            if form in stamps or (form is not Form.OTHER and self._is_named(name))
        ]

    def _candidates(self) -> list[str]:
        numbers = [name for name in self._names if self.forms[name] is Form.NUMBER]
        by_unit = [name for name in numbers if seconds_in(self.unit(name) or name)]
        first = [name for name in numbers[:1] if name == self._names[0] != self._names[-1]]
        for names in (
            self.named(),
            [name for name in by_unit if self.advances(name)],
            [name for name in self._names if self._is_named(name) and self._sample[name].count()],
            [name for name in first if self.advances(name) and not is_unit(self.unit(name))],
        ):
            if names:
                return names
        raise InputError(
            "no column is evidently the time. Name it with --time, or give the seconds between"
            f" rows with --interval. The columns are: {', '.join(self._names)}."
        )

    def _is_named(self, name: str) -> bool:
        """A `t` in °C is a temperature."""
        quantity, unit = split_unit(name)[0], self._columns.units[name]
        return is_time_name(name) and (quantity != "t" or not unit or bool(seconds_in(unit)))

    def _form(self, name: str) -> Form:
        follows_date = list(self.forms.values())[-1:] == [Form.DATE]
        values = self._numbers(name)
        if len(values) > self._sample[name].count() / 2:
            return self._form_of_digits(name, values, follows_date)
        texts = as_texts(self._sample[name].dropna())

        def are_mostly(test: Callable[[str], object]) -> bool:
            return sum(bool(test(text)) for text in texts) > len(texts) / 2

        # 18.00.00 is a clock time if a date stands before it, or if it changes from the right.
        if are_mostly(re.compile(r"\d\d?([-.])\d\d\1\d\d([.,]\d+)?$").match):
            hours, seconds = {text[:2] for text in texts}, {text[-2:] for text in texts}
            if follows_date or ("." in texts[0] and len(seconds) > len(hours)):
                return Form.CLOCK
            if is_time_name(name) and not _says_date(name) and any(map(_says_date, self._names)):
                return Form.CLOCK
        if are_mostly(has_date):
            return Form.DATE_AND_CLOCK if are_mostly(has_clock) else Form.DATE
        if are_mostly(has_clock):
            return Form.CLOCK
        return Form.AM_OR_PM if are_mostly(re.compile("(?i)[ap]m$").match) else Form.OTHER

    def _form_of_digits(self, name: str, values: NDArray[np.float64], follows_date: bool) -> Form:
        """20240131 and 235959 are not amounts."""
        if ((values > 19900101e6) & (values < 21000101e6)).all():
            return Form.DATE_AND_CLOCK
        if _says_date(name) and ((values > 19900101) & (values < 21000101)).all():
            return Form.DATE
        is_clock = ((values % 100 < 60) & (values % 1e4 < 6000) & (values < 24e4)).all()
        is_implied = follows_date and name.lower() == "time" and values.max() >= 1e4
        is_stated = "hhmmss" in f"{name} {self._columns.units[name]}".lower()
        is_compact = is_implied and self._sample[list(self.forms)[-1]].dtype.kind in "iuf"
        return Form.CLOCK if is_clock and (is_stated or is_compact) else Form.NUMBER

    def _near(self, name: str, side: int = -1) -> list[str]:
        """The other columns, nearest first."""
        place = self._names.index(name)
        places = sorted(range(len(self._names)), key=lambda other: abs(other - place - side / 9))
        return [self._names[other] for other in places[1:9]]

    def _divides(self, whole: str, part: str) -> bool:
        """Whether `part` counts within each `whole`, as NANOSECONDS does within SECONDS."""
        match self.forms[whole], self.forms[part]:
            case (Form.DATE, Form.CLOCK) | (Form.CLOCK | Form.DATE_AND_CLOCK, Form.AM_OR_PM):
                return True
            case Form.NUMBER, Form.CLOCK:
                is_dated = Form.DATE in self.forms.values()
                return seconds_in(whole) == 86400 and len(whole) > 1 and not is_dated
            case Form.DATE, Form.NUMBER if self._is_named(part):
                return Form.CLOCK not in self.forms.values() and self._starts_over(part, 86400)
            case Form.CLOCK | Form.DATE_AND_CLOCK, Form.NUMBER if len(part) > 1 and seconds_in(
                part
            ):
                is_whole = not any(
                    re.search(r":\d\d[.,]", t) for t in as_texts(self._sample[whole])
                )
                return is_whole and self._starts_over(part, 1)
            case Form.NUMBER, Form.NUMBER if min(len(whole), len(part)) > 1:
                whole_s, part_s = seconds_in(whole), seconds_in(part)
                if whole_s and part_s and part_s < whole_s:
                    fits = (self._numbers(part) * part_s < whole_s).all()
                    return bool(fits and (self._numbers(whole) % 1 == 0).all())
        return False

    def _starts_over(self, name: str, period_s: float) -> bool:
        time_s = self._numbers(name) * (seconds_in(self.unit(name)) or 1)
        return bool(time_s.max() <= period_s and (np.diff(time_s) < 0).any())

    def advances(self, name: str) -> bool:
        """Whether it mostly keeps to one direction. Dates are taken to."""
        steps = np.diff(self._numbers(name)) if self.forms[name] is Form.NUMBER else np.ones(1)
        up, down = (steps > 0).sum(), (steps < 0).sum()
        return bool(max(up, down) > 4 * min(up, down)) or len(steps) == 0

    def _numbers(self, name: str) -> NDArray[np.float64]:
        values = finite_numbers(self._sample[name], self._columns.decimal)
        return values[~np.isnan(values)]


def _says_date(name: str) -> bool:
    return bool(re.search(r"dat[eu]|fecha|ymd|yymm", name.lower()))
