"""What each column holds, judged by its name and a sample of its cells."""

import re
from collections.abc import Callable
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from benchtwin.recordings.readers.calendar_fields import CLOCK_UNITS, date_columns, find_fields
from benchtwin.recordings.readers.columns import Columns, as_texts
from benchtwin.recordings.readers.dates import DAY_AND_MONTH, has_clock, has_date
from benchtwin.recordings.readers.header import is_time_name, quantity
from benchtwin.recordings.readers.numbers import finite_numbers, read_numbers
from benchtwin.units import seconds_in

SPREADSHEET_DAYS = (32874, 73051)
"""From 1990 to 2100."""
MIDNIGHT = re.compile(r"(?i)[ T]+(?:0?0:00(?::00(?:[.,]0+)?)?|12:00(?::00)? ?AM)Z?$")
DAY_ZERO = re.compile(r"^(?:(?:1899|1900)-\d\d-\d\d|\d\d?[./]\d\d?[./](?:1899|1900))[ T]+")
"""The date that spreadsheets give to a time of day."""

_SAMPLE_ROWS = 200


class Form(Enum):
    """What a column's cells look like."""

    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    DATE_AND_CLOCK = auto()
    AM_OR_PM = auto()
    OTHER = auto()


class Survey:
    """What a sample of a table shows of each column, for finding those that hold the time."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.names = list(columns.units)
        self.head = columns.cells[:_SAMPLE_ROWS]
        self.sample = columns.cells.iloc[:: len(columns.cells) // _SAMPLE_ROWS + 1]
        self._numbers: dict[str, NDArray[np.float64]] = {}
        self.forms: dict[str, Form] = {}
        for name in self.names:
            self.forms[name] = self._form(name)
        self.fields = find_fields(self.sample, self.numbers)
        """The column of the year, of the month and so on."""
        self.forms |= dict.fromkeys(date_columns(self.fields), Form.DATE)

    def numbers(self, name: str) -> NDArray[np.float64]:
        """The finite numbers in a column's sample."""
        if name not in self._numbers:
            values = finite_numbers(self.sample[name], self.columns.decimal)
            self._numbers[name] = values[~np.isnan(values)]
        return self._numbers[name]

    def unit(self, name: str) -> str:
        """The unit of a column of numbers. Empty if the file states none."""
        if field := self.clock_field(name):
            return CLOCK_UNITS[field]
        beside = read_numbers(self.sample[name], self.columns.decimal).unit
        words = re.split(r"[\W_]+", re.sub(r"(?i)^time(?=[a-z])(?!s$)", "", name))
        is_searched = len(words) == 1 or is_time_name(name)
        in_name = [word for word in words if is_searched and len(word) > 1 and seconds_in(word)]
        return beside or self.columns.units[name] or "".join(in_name[:1])

    def times(self) -> list[str]:
        """The columns of dates or clock times, and those of numbers that are named as times."""
        stamps = (Form.DATE, Form.CLOCK, Form.DATE_AND_CLOCK)
        hour = self.fields["hour"] if "minute" in self.fields else None
        return [
            name
            for name, form in self.forms.items()
            if form in stamps or name == hour or (form is not Form.OTHER and self.is_named(name))
        ]

    def is_named(self, name: str) -> bool:
        """Whether a column is named as a time. A `t` in °C is a temperature."""
        unit = self.columns.units[name]
        return is_time_name(name) and (quantity(name) != "t" or not unit or bool(seconds_in(unit)))

    def advances(self, name: str) -> bool:
        """Whether a column mostly keeps to one direction. Dates are taken to."""
        steps = np.diff(self.numbers(name)) if self.forms[name] is Form.NUMBER else np.ones(1)
        up, down = (steps > 0).sum(), (steps < 0).sum()
        return bool(max(up, down) > 4 * min(up, down)) or len(steps) == 0

    def clock_field(self, name: str) -> str:
        """`hour`, `minute` or `second`, if the column is that part of a clock."""
        return next((field for field in CLOCK_UNITS if self.fields.get(field) == name), "")

    def is_hhmm(self, name: str) -> bool:
        """Whether a column's name says that 930 is half past nine."""
        label = f"{name} {self.columns.units[name]}"
        return bool(re.search(r"(?i)hhmm(?!ss)|hour_?min|hrmn", label))

    def is_serial(self, name: str) -> bool:
        """Whether a column holds whole dates as a spreadsheet numbers them."""
        if not _says_date(name) or self.forms[name] is not Form.NUMBER:
            return False
        days, (earliest, latest) = self.numbers(name), SPREADSHEET_DAYS
        return bool(((days % 1 == 0) & (days > earliest) & (days < latest)).all())

    def _form(self, name: str) -> Form:
        follows_date = next(reversed(self.forms.values()), None) is Form.DATE
        values = self.numbers(name)
        if len(values) > self.sample[name].count() / 2:
            return self._form_of_digits(name, values, follows_date)
        texts = as_texts(self.sample[name].dropna())

        def are_mostly(test: Callable[[str], object]) -> bool:
            return sum(bool(test(text)) for text in texts) > len(texts) / 2

        # 18.00.00 is a clock time if a date stands before it, or if it changes from the right.
        if are_mostly(re.compile(r"\d\d?([-.])\d\d\1\d\d([.,]\d+)?$").match):
            hours, seconds = {text[:2] for text in texts}, {text[-2:] for text in texts}
            if follows_date or ("." in texts[0] and len(seconds) > len(hours)):
                return Form.CLOCK
            if is_time_name(name) and not _says_date(name) and any(map(_says_date, self.names)):
                return Form.CLOCK
        zeros = {zero[0] for zero in map(DAY_ZERO.match, texts) if zero}
        if len(zeros) == 1 or (zeros and not all(map(DAY_ZERO.match, filter(has_clock, texts)))):
            return Form.CLOCK
        if are_mostly(has_date):
            # Spreadsheets give a date the time of midnight.
            clocks = filter(has_clock, texts + as_texts(self.head[name].dropna()))
            is_midnight = all(map(MIDNIGHT.search, clocks))
            return Form.DATE_AND_CLOCK if are_mostly(has_clock) and not is_midnight else Form.DATE
        if _says_date(name) and are_mostly(DAY_AND_MONTH.fullmatch):
            return Form.DATE
        if are_mostly(has_clock):
            return Form.CLOCK
        return Form.AM_OR_PM if are_mostly(re.compile("(?i)[ap]m$").match) else Form.OTHER

    def _form_of_digits(self, name: str, values: NDArray[np.float64], follows_date: bool) -> Form:
        """Tell amounts from dates and clock times without marks, such as 20240131 and 235959."""
        if ((values > 19900101e6) & (values < 21000101e6)).all():
            return Form.DATE_AND_CLOCK
        if _says_date(name) and ((values > 19900101) & (values < 21000101)).all():
            return Form.DATE
        if self.is_hhmm(name):
            return Form.CLOCK if ((values % 100 < 60) & (values <= 2400)).all() else Form.NUMBER
        is_clock = ((values % 100 < 60) & (values % 1e4 < 6000) & (values < 24e4)).all()
        is_implied = follows_date and name.lower() == "time" and values.max() >= 1e4
        is_stated = "hhmmss" in f"{name} {self.columns.units[name]}".lower()
        is_compact = is_implied and self.sample[list(self.forms)[-1]].dtype.kind in "iuf"
        return Form.CLOCK if is_clock and (is_stated or is_compact) else Form.NUMBER


def _says_date(name: str) -> bool:
    return bool(re.search(r"dat[eu]|fecha|ymd|yymm", name.lower()))
