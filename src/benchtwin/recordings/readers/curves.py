"""Finds curves that stand side by side, each with a time column of its own."""

import re
from dataclasses import dataclass

import numpy as np

from benchtwin.recordings.readers.columns import is_unnamed
from benchtwin.recordings.readers.forms import Form, Survey
from benchtwin.recordings.readers.header import words_in
from benchtwin.recordings.readers.numbers import finite_numbers
from benchtwin.recordings.readers.time_columns import time_parts
from benchtwin.units import seconds_in, split_unit


@dataclass(frozen=True)
class Curve:
    time: list[str]
    """The columns that hold its time, the largest unit first."""
    signals: list[str]


def own_curves(survey: Survey) -> list[Curve]:
    """The curves that each have their own time. Empty if one time serves all the columns."""
    names, clocks = survey.names, _clocks(survey)
    if len(clocks) < 2:
        return []
    if names[-1] in clocks[-1] and names[0] not in clocks[0]:  # Each time follows its readings.
        curves = _group(survey, names[::-1], clocks[::-1])
        curves = [Curve(curve.time, curve.signals[::-1]) for curve in curves[::-1]]
    else:
        curves = _group(survey, names, clocks)
    cells = survey.columns.cells
    pairs = (pair for curve in curves for pair in zip(curves[0].time, curve.time, strict=True))
    return [] if all(cells[first].equals(cells[other]) for first, other in pairs) else curves


def is_axis(name: str) -> bool:
    """Whether it names an X axis, as `X`, `t2` and `Cycle 1_X` do."""
    return bool(re.search(r"(?<![^\W_])[xXt](?![^\W\d_])", name))


def _clocks(survey: Survey) -> list[list[str]]:
    """The columns of each time: those named as times, else as X axes, else every other one."""
    numbers = [name for name in survey.names if survey.forms[name] is Form.NUMBER]
    axes = [name for name in numbers if is_axis(name) and seconds_in(survey.unit(name) or "s")]
    clocks = [name for name in survey.times() or axes if survey.advances(name)]
    if all(map(is_unnamed, survey.names)) and len(numbers) % 2 == 0 and not clocks:
        clocks = numbers[::2] if all(map(survey.advances, numbers[::2])) else []
    return [list(parts) for parts in dict.fromkeys(tuple(time_parts(survey, n)) for n in clocks)]


def _group(survey: Survey, names: list[str], clocks: list[list[str]]) -> list[Curve]:
    """Split the columns into curves, at each time that is not just a second clock."""
    timed = {name for clock in clocks for name in clock}
    heads: dict[int, Curve] = {}
    for clock in clocks:
        start = min(map(names.index, clock))
        head = Curve(clock, [name for name in names[start:] if name not in timed][:1])
        if not heads:
            heads[0] = head
            continue
        has_new_signal = head.signals not in ([], heads[max(heads)].signals)
        if has_new_signal and _is_own(survey, head, heads[0]):
            heads[start] = head
    return [
        Curve(head.time, [name for name in names[start:end] if name not in head.time])
        for (start, head), end in zip(heads.items(), [*list(heads)[1:], len(names)], strict=True)
    ]


def _is_own(survey: Survey, curve: Curve, first: Curve) -> bool:
    """Whether the time is another curve's, and not the same rows by a second clock."""
    name, other, cells = curve.time[0], first.time[0], survey.columns.cells
    if [survey.forms[n] for n in curve.time] != [survey.forms[n] for n in first.time]:
        return False
    is_same_unit = survey.unit(name) == survey.unit(other)
    is_converted = not is_same_unit and split_unit(name)[0] == split_unit(other)[0]
    if not is_unnamed(name) and not is_converted and _stem(curve) == _stem(first):
        return True
    end, signals_end, firsts_end = (
        cells[n].last_valid_index() for n in (name, *curve.signals, other)
    )
    if end == signals_end != firsts_end and abs(cells[name].count() - cells[other].count()) > 1:
        return True
    if survey.forms[name] is not Form.NUMBER or not is_same_unit:
        return False
    times = [finite_numbers(cells[each], survey.columns.decimal) for each in (name, other)]
    lows, highs = np.transpose([np.nanpercentile(each, [0, 100]) for each in times])
    (shorter, longer), overlap = sorted(highs - lows), highs.min() - lows.max()
    if is_unnamed(name):
        return bool(overlap > longer / 2)
    # As in time_mox and time_pid, at different rates.
    is_labelled = len(_words(name)) == len(_words(other)) > 1
    return bool(is_labelled and overlap > shorter / 2 and longer > 1.1 * shorter)


def _stem(curve: Curve) -> list[str]:
    """The name of a curve's time, without numbers and the words of its signal's name."""
    words = _words(curve.time[0])
    return [word for word in words if word not in _words(curve.signals[0])] or words


def _words(name: str) -> list[str]:
    return words_in(split_unit(re.sub(r"_\d+$", "", name))[0])
