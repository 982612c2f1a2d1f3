"""Finds the column, or the several, that hold the time."""

import re

import numpy as np

from benchtwin.errors import InputError
from benchtwin.recordings.readers.calendar_fields import date_columns
from benchtwin.recordings.readers.columns import as_texts, is_unnamed
from benchtwin.recordings.readers.forms import Form, Survey
from benchtwin.recordings.readers.header import words_in
from benchtwin.recordings.readers.numbers import finite_numbers
from benchtwin.recordings.readers.wraps import DAY_S
from benchtwin.units import is_unit, seconds_in

_REACH = 15
"""How many columns apart the parts of one time may stand."""
_FRACTION = re.compile(r"(?:frac(?:t|tion|tional)?|sub)(?:secs?|seconds?)?")
_FILLERS = {"time", "stamp", "timestamp", "part", "of"}


def evident_time(survey: Survey, notes: list[str]) -> list[str]:
    """The leftmost time that advances about as finely as any other."""
    if "time_s" in survey.names:
        parts = time_parts(survey, "time_s")
        return parts[parts.index("time_s") :]
    choices = list(dict.fromkeys(tuple(time_parts(survey, name)) for name in _candidates(survey)))
    choices = [parts for parts in choices if len(parts) > 1 or survey.advances(parts[0])] or choices
    head = survey.columns.cells[:1000]
    counts = [len(head[list(parts)].drop_duplicates()) for parts in choices]
    chosen = next(c for c, n in zip(choices, counts, strict=True) if n >= 0.9 * max(counts))
    if len(choices) > 1:
        notes.append(f"the time is from {' and '.join(chosen)}; --time names another")
    return list(chosen)


def time_parts(survey: Survey, name: str) -> list[str]:
    """The columns that hold one time together with this one, the largest unit first."""
    parts = [name]

    def near(name: str, side: int) -> list[str]:
        place = survey.names.index(name)
        around = range(max(place - _REACH, 0), min(place + _REACH + 1, len(survey.names)))
        places = sorted(around, key=lambda other: abs(other - place - side / 9))
        return [survey.names[other] for other in places if survey.names[other] not in parts]

    while whole := next((n for n in near(parts[0], -1) if _divides(survey, n, parts[0])), ""):
        parts.insert(0, whole)
    while part := next((n for n in near(parts[-1], 1) if _divides(survey, parts[-1], n)), ""):
        parts.append(part)
    dates = date_columns(survey.fields)
    return dates + parts[1:] if parts[0] in dates else parts


def part_unit_s(survey: Survey, whole: str, part: str) -> float | None:
    """The unit of a column of numbers, if it counts within each step of `whole`."""
    values = survey.numbers(part)
    if values.min() < 0:
        return None
    if survey.is_serial(whole) and survey.is_named(part) and not survey.unit(part):
        return DAY_S if values.max() < 1 else None
    words = set(words_in(part)) - set(words_in(whole)) - _FILLERS
    lengths_s = [seconds_in(word) for word in words if not _FRACTION.fullmatch(word)]
    if survey.clock_field(part):
        lengths_s = [seconds_in(survey.unit(part))]
    elif is_unnamed(part):
        is_next = survey.names.index(part) == survey.names.index(whole) + 1
        return _even_fraction_s(survey, whole, part) if is_next else None
    elif len(part) == 1 or not words or not all(lengths_s):
        return None
    step_s, unit_s = _resolution_s(survey, whole), min(filter(None, lengths_s), default=1)
    if step_s == unit_s == 1 and len(lengths_s) < len(words):  # It is called a fraction.
        fitting_s = (each for each in (1, 1e-3, 1e-6, 1e-9) if values.max() * each < 1)
        return _even_fraction_s(survey, whole, part) or next(fitting_s, None)
    if step_s is None or unit_s >= step_s or values.max() * unit_s >= step_s:
        return None
    # A constant `ms` may be a setting, and `Min` beside `Time (h)` a minimum.
    is_field = survey.clock_field(whole) or seconds_in(whole)
    is_needed = survey.head[whole].duplicated().any()
    return unit_s if is_field or is_needed or (unit_s <= 1 and np.ptp(values)) else None


def _candidates(survey: Survey) -> list[str]:
    """The columns that may be the time: by form or name, else by unit, else the first."""
    names = survey.names
    numbers = [name for name in names if survey.forms[name] is Form.NUMBER]
    by_unit = (name for name in numbers if _is_time_unit(survey.unit(name) or name))
    first = [name for name in numbers[:1] if name == names[0] != names[-1]]
    if found := (
        survey.times()
        or [name for name in by_unit if survey.advances(name)]
        or [name for name in names if survey.is_named(name) and survey.sample[name].count()]
        or [name for name in first if survey.advances(name) and not is_unit(survey.unit(name))]
    ):
        return found
    raise InputError(
        "no column is evidently the time. Name it with --time, or give the seconds between"
        f" rows with --interval. The columns are: {', '.join(names)}."
    )


def _is_time_unit(unit: str) -> bool:
    """Whether the unit alone shows that a column is a time. One in mS may be a conductance."""
    return bool(seconds_in(unit)) and not re.fullmatch("[mµμun]S", unit)


def _divides(survey: Survey, whole: str, part: str) -> bool:
    """Whether `part` counts within each `whole`, as NANOSECONDS does within SECONDS."""
    match survey.forms[whole], survey.forms[part]:
        case (Form.DATE, Form.CLOCK) | (Form.CLOCK | Form.DATE_AND_CLOCK, Form.AM_OR_PM):
            return True
        case Form.NUMBER, Form.CLOCK:
            is_days = (seconds_in(whole) == DAY_S and len(whole) > 1) or survey.is_serial(whole)
            return is_days and Form.DATE not in survey.forms.values()
        case Form.DATE, Form.NUMBER if Form.CLOCK not in survey.forms.values():
            time_s = survey.numbers(part) * (seconds_in(survey.unit(part)) or 1)
            starts_over = time_s.max() <= DAY_S and (np.diff(time_s) < 0).any()
            return survey.clock_field(part) == "hour" or bool(survey.is_named(part) and starts_over)
        case Form.NUMBER | Form.CLOCK | Form.DATE_AND_CLOCK, Form.NUMBER:
            return part_unit_s(survey, whole, part) is not None
    return False


def _resolution_s(survey: Survey, name: str) -> float | None:
    """The step of a time that is written in whole units. None for anything else."""
    if survey.forms[name] is Form.NUMBER:
        if (survey.numbers(name) % 1).any():
            return None
        if survey.is_serial(name):
            return DAY_S
        return seconds_in(survey.unit(name)) or (1 if survey.is_named(name) else None)
    texts = " ".join(as_texts(survey.sample[name]))
    if survey.forms[name] is Form.DATE or re.search(r":\d\d[.,]\d*[1-9]|:\d\d:\d\d:", texts):
        return None
    return 60 if survey.is_hhmm(name) or (":" in texts and not re.search(r":\d\d:", texts)) else 1


def _even_fraction_s(survey: Survey, whole: str, part: str) -> float | None:
    """The unit with which `part` evenly spaces the rows that share a second of `whole`."""
    if _resolution_s(survey, whole) != 1:
        return None
    is_new_second = (survey.head[whole] != survey.head[whole].shift()).to_numpy()[1:]
    steps = np.diff(finite_numbers(survey.head[part], survey.columns.decimal))
    for unit_s in (1, 1e-2, 1e-3, 1e-6, 1e-9) if 0 < is_new_second.sum() < len(steps) else ():
        steps_s = is_new_second + steps * unit_s
        if survey.numbers(part).max() * unit_s < 1 and steps_s.max() < 2 * steps_s.min():
            return unit_s
    return None
