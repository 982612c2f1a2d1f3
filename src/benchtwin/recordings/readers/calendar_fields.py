"""A date and time whose year, month, day, hour, minute and second each have a column."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from benchtwin.recordings.readers.columns import as_texts
from benchtwin.units import split_unit

CLOCK_UNITS = {"hour": "h", "minute": "min", "second": "s"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLINGS = {
    "year": "y|yy|yyyy|yr|year|jahr|année|año",
    "month": "m|mm|mo|mon|mth|month|monat|mois|mes",
    "day": "d|dd|dy|day|tag|jour|d[ií]a|doy|dayofyear|jday|julianday",
    "hour": "h|hh|hr|hour|std|stunde|heure|hora",
    "minute": "m|mm|mi|mn|min|minute|minuto",
    "second": "s|ss|sec|second|sek|sekunde|seconde|segundo",
}
_LARGEST = {"year": 2200, "month": 12, "day": 366, "hour": 24, "minute": 60, "second": 61}


def find_fields(sample: pd.DataFrame, numbers: Callable[[str], np.ndarray]) -> dict[str, str]:
    """The column of each field, if there are enough of them for a date or a clock time."""
    found: dict[str, str] = {}
    field = ""
    for name in map(str, sample):
        field = _field_named(name, after=field)
        if field and field not in found:
            values = _months(sample[name]).dropna() if field == "month" else numbers(name)
            is_whole = field in CLOCK_UNITS or (values % 1 == 0).all()
            if len(values) and is_whole and 0 <= min(values) <= max(values) <= _LARGEST[field]:
                found[field] = name
    has_date = "day" in found and ("month" in found or "year" in found)
    fields = [each for each in _LARGEST if has_date and each in found and each not in CLOCK_UNITS]
    for field in CLOCK_UNITS:
        if field not in found:
            break
        fields.append(field)
    # A lone letter is more often a quantity.
    is_doubtful = len(fields) < 3 and any(len(found[field]) == 1 for field in fields)
    return {} if is_doubtful else {field: found[field] for field in fields}


def date_columns(fields: Mapping[str, str]) -> list[str]:
    return [name for field, name in fields.items() if field not in CLOCK_UNITS]


def date_texts(cells: pd.DataFrame, fields: Mapping[str, str]) -> Sequence[str]:
    """Each row's date, in a form that leaves no doubt about the order."""
    table = cells[date_columns(fields)].ffill()
    day = pd.to_numeric(table[fields["day"]], errors="coerce")
    if "year" not in fields:
        months = _months(table[fields["month"]]).map(dict(enumerate(_MONTHS, 1))).fillna("")
        return [f"{d} {month.title()}" for d, month in zip(as_texts(day), months, strict=True)]
    year = pd.to_numeric(table[fields["year"]], errors="coerce")
    year = year.mask(year < 100, year + 2000)
    if "month" in fields:
        month = _months(table[fields["month"]])
        return list(map("-".join, zip(*map(as_texts, (year, month, day)), strict=True)))
    dates = pd.to_datetime(as_texts(year * 1000 + day), format="%Y%j", errors="coerce")
    return as_texts(pd.Series(dates.strftime("%Y-%m-%d")))


def _field_named(name: str, after: str) -> str:
    """The field that a column's name means, if any. `mm` is the minute only `after` the hour."""
    word = re.sub(r"[\W_]|(?<=\w\w\w)s$|_rtm$", "", split_unit(name)[0].lower())
    fields = [field for field, spellings in _SPELLINGS.items() if re.fullmatch(spellings, word)]
    return fields[-1 if after == "hour" else 0] if fields else ""


def _months(cells: "pd.Series[str]") -> "pd.Series[float]":
    numbers = {name: str(number) for number, name in enumerate(_MONTHS, 1)}
    texts = [numbers.get(text[:3].lower(), text) for text in as_texts(cells)]
    return pd.to_numeric(pd.Series(texts, cells.index), errors="coerce")
