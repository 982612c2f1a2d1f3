"""The exposures of several runs, drawn over one another from their starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchtwin.reports.chart import COLOURS, Axis, Chart, Floats, distinct_colours
from benchtwin.reports.document import Part
from benchtwin.reports.labels import heading, quantity, with_unit
from benchtwin.store.reader import StoredRun
from benchtwin.store.results import Exposure

_MOST_SIGNALS = 8
_MOST_COLOURS = 12
_BEFORE, _AFTER = 0.25, 2.0
"""How much is drawn before and after an exposure, in its own lengths."""


class _Signal(NamedTuple):
    stream: str
    name: str
    unit: str


class _Curve(NamedTuple):
    signal: _Signal
    run: str
    sample: str
    time_s: Floats
    change: Floats
    length_s: float


def overlays(runs: Mapping[str, StoredRun]) -> Iterator[Part]:
    """A chart for each signal, after the paragraphs that explain them."""
    curves = [curve for name, run in runs.items() for curve in _curves(name, run)]
    if not curves:
        yield "These runs have no readings."
        return
    yield "Each exposure starts at time zero, and is drawn from the level just before it."
    if whole := [name for name, run in runs.items() if not run.exposures]:
        yield f"These have no exposures, and are drawn whole: {', '.join(whole)}."
    signals = list(dict.fromkeys(curve.signal for curve in curves))
    if signals[_MOST_SIGNALS:]:
        yield f"The first {_MOST_SIGNALS} of {len(signals)} signals are drawn."
    names = telling_names([(curve.run, curve.sample) for curve in curves])
    if len(set(names)) > _MOST_COLOURS and len(runs) > 1:
        names = [curve.run for curve in curves]
    colours = _colours(names, curves)
    ends_s = [end_s for curve in curves for end_s in curve.time_s[[0, -1]]]
    time = Axis.of_time(min(ends_s), max(ends_s), "Time since the start")
    has_company = len({signal.stream for signal in signals}) > 1
    for signal in signals[:_MOST_SIGNALS]:
        title = f"{heading(signal.stream)}: " * has_company + heading(signal.name, signal.unit)
        measured = quantity(signal.unit, heading(signal.name, signal.unit))
        chart = Chart(title, time, Axis(with_unit(f"{measured} change", signal.unit)))
        chart.add_reference("x", 0)
        own = [(n, c) for n, c in zip(names, curves, strict=True) if c.signal == signal]
        chart.colour_names = {colours[name]: name for name in colours if name in dict(own)}
        for name, curve in own:
            _add_curve(chart, curve, colours[name])
        yield chart


def _curves(name: str, run: StoredRun) -> Iterator[_Curve]:
    """Each signal around each exposure, less its median just before."""
    exposures = run.exposures or [Exposure("", 0.0, math.inf)]
    last_ends_s = [-math.inf, *(each.end_s for each in exposures)]
    next_starts_s = [*(each.start_s for each in exposures[1:]), math.inf]
    for each, last_end_s, next_start_s in zip(exposures, last_ends_s, next_starts_s, strict=False):
        length_s = each.end_s - each.start_s
        first_s = max(each.start_s - _BEFORE * length_s, last_end_s)
        last_s = min(each.end_s + _AFTER * length_s, next_start_s)
        for stream, table in run.readings.items():
            rows = table[table["time_s"].between(first_s, last_s)]
            time_s = rows["time_s"].to_numpy() - each.start_s
            for column in table.attrs["signals"]:
                values = rows[column].to_numpy()
                if (is_known := np.isfinite(values)).any():
                    before = values[is_known & (time_s <= 0)]
                    level = np.median(before[-5:]) if len(before) else values[is_known][0]
                    signal = _Signal(stream, column, table.attrs["units"][column])
                    yield _Curve(signal, name, each.sample, time_s, values - level, length_s)


def _colours(names: Sequence[str], curves: Sequence[_Curve]) -> dict[str, str]:
    """A colour for each name. Many get shades, which are darker for a larger first signal."""
    if len(set(names)) <= len(COLOURS):
        return distinct_colours(names)
    heights = dict.fromkeys(names, 0.0)
    for name, curve in zip(names, curves, strict=True):
        if curve.signal == curves[0].signal:
            heights[name] = max(heights[name], np.nanmax(np.abs(curve.change)))
    return distinct_colours(sorted(heights, key=heights.__getitem__))


def _add_curve(chart: Chart, curve: _Curve, colour: str) -> None:
    chart.add("line", curve.time_s, curve.change, "", colour)
    if math.isfinite(curve.length_s):
        at_end = np.interp(curve.length_s, curve.time_s, curve.change)
        chart.add("rings", curve.length_s, at_end, "end of the exposure", colour)


def telling_names(places: Sequence[tuple[str, str]]) -> list[str]:
    """Names for pairs of run and sample, without a part that adds nothing."""
    for part in 1, 0:
        names = [place[part] for place in places]
        if all(names) and len(set(names)) == len(set(places)):
            return names
    return [", ".join(filter(None, place)) for place in places]
