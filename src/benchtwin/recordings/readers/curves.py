"""Finds curves that stand side by side, each with a time column of its own."""

import re
from dataclasses import dataclass

import numpy as np

from benchtwin.recordings.readers.columns import Columns
from benchtwin.recordings.readers.numbers import finite_numbers
from benchtwin.recordings.readers.time_columns import Form, TimeColumns
from benchtwin.units import seconds_in, split_unit

_AXIS = re.compile(r"(?<![^\W_])[xXt](?![^\W\d_])")


@dataclass(frozen=True)
class Curve:
    time: list[str]
    """The columns that hold its time, the largest unit first."""
    signals: list[str]


def own_curves(columns: Columns, found: TimeColumns) -> list[Curve]:
    """Empty if one time serves all the columns."""
    names = list(columns.units)
    clocks = _clocks(columns, found)
    if len(clocks) < 2:
        return []
    if names[-1] in clocks[-1] and names[0] not in clocks[0]:  # Each time follows its readings.
        curves = _group(names[::-1], clocks[::-1], columns, found)
        curves = [Curve(curve.time, curve.signals[::-1]) for curve in curves[::-1]]
    else:
        curves = _group(names, clocks, columns, found)
    first, *others = (
        columns.cells[curve.time].set_axis(range(len(curve.time)), axis="columns")
        for curve in curves
    )
    return [] if all(map(first.equals, others)) else curves


def _clocks(columns: Columns, found: TimeColumns) -> list[list[str]]:
    """Those named as times; failing that, as X axes; without names, every other column."""
    names = list(columns.units)
    numbers = [name for name in names if found.forms[name] is Form.NUMBER]
    axes = [name for name in numbers if _AXIS.search(name) and seconds_in(found.unit(name) or "s")]
    clocks = [name for name in found.named() or axes if found.advances(name)]
    if all(map(_is_unnamed, names)) and len(numbers) % 2 == 0 and not clocks:
        clocks = numbers[::2] if all(map(found.advances, numbers[::2])) else []
    return [list(parts) for parts in dict.fromkeys(tuple(found.parts(name)) for name in clocks)]


def _group(
    names: list[str], clocks: list[list[str]], columns: Columns, found: TimeColumns
) -> list[Curve]:
    """A curve starts at a time column that stands between signals and is not a second clock."""
    timed = {name for clock in clocks for name in clock}
    ends = [max(map(names.index, clock)) + 1 for clock in clocks]
    starts = [min(map(names.index, clock)) for clock in clocks]
    heads = [
        Curve(clock, [name for name in names[end:] if name not in timed][:1])
        for clock, end in zip(clocks, ends, strict=True)
    ]
    kept = [0]
    for place, head in list(enumerate(heads))[1:]:
        has_signal = head.signals and head.signals != heads[kept[-1]].signals
        if has_signal and _is_own(head, heads[0], columns, found):
            kept.append(place)
    bounds = [0, *(starts[place] for place in kept[1:]), len(names)]
    return [
        Curve(clocks[place], [name for name in names[start:end] if name not in clocks[place]])
        for place, start, end in zip(kept, bounds, bounds[1:], strict=False)
    ]


def _is_own(curve: Curve, first: Curve, columns: Columns, found: TimeColumns) -> bool:
    """Whether the time is another curve's, and not the same rows by a second clock."""
    name, other = curve.time[0], first.time[0]
    if [found.forms[n] for n in curve.time] != [found.forms[n] for n in first.time]:
        return False
    cells = columns.cells
    is_ragged = cells[name].last_valid_index() != cells[other].last_valid_index()
    if is_ragged and abs(cells[name].count() - cells[other].count()) > 1:
        return cells[name].last_valid_index() == cells[curve.signals[0]].last_valid_index() or (
            _stem(curve) == _stem(first)
        )
    is_same_unit = found.unit(name) == found.unit(other)
    is_numbered = bool(re.search(r"\d", name))
    if not _is_unnamed(name) and _stem(curve) == _stem(first):
        return is_same_unit or is_numbered or _words(name) != _words(other)
    if found.forms[name] is not Form.NUMBER or not is_same_unit:
        return False
    (low, high), (other_low, other_high) = (
        np.nanpercentile(finite_numbers(cells[each], columns.decimal), [0, 100])
        for each in (name, other)
    )
    spans = sorted([high - low, other_high - other_low])
    overlap = min(high, other_high) - max(low, other_low)
    if _is_unnamed(name):
        return bool(overlap > spans[1] / 2)
    # As in time_mox and time_pid, at different rates.
    is_labelled = len(_words(name)) == len(_words(other)) > 1
    return bool(is_labelled and overlap > spans[0] / 2 and spans[1] > 1.1 * spans[0])


def _stem(curve: Curve) -> list[str]:
    """What is left of its time's name without numbers and the words of its signal's name."""
    words = _words(curve.time[0])
    return [word for word in words if word not in _words(curve.signals[0])] or words


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", split_unit(re.sub(r"_\d+$", "", name))[0])


def _is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"column_\d+", name))
