"""Brings a long series down to what a screen can show, and keeps its spikes."""

import math
import textwrap
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from benchtwin.reports.chart import Chart, Floats, Layer

_STRETCHES = 1000
_SHORTEST_GAP = 1 / 300  # of the series' length
_SERIES = ("line", "trace", "dashes", "dots", "band")
WHOLE_RANGE = (-math.inf, math.inf)


def as_drawn(
    layer: Layer, chart: Chart, letters_across: float, window: tuple[float, float] = WHOLE_RANGE
) -> Layer:
    """The layer at its places on the axes, without what is too fine or too far out to be seen.

    `window` is the part of the x axis to give in finer detail.
    """
    columns = {name: chart.axis_of(name).place(each) for name, each in layer.columns.items()}
    if layer.style == "names":
        start, end = chart.x.limits
        room = np.diff(columns["x"], append=end) / (end - start) * letters_across
        texts = list(map(_fitted, layer.texts, room.tolist()))
        return replace(layer, columns=columns, texts=texts)
    if layer.style in _SERIES and (np.diff(x := columns["x"]) >= 0).all():
        low, high = (columns["y" if "y" in columns else end] for end in ("low", "high"))
        rows = extremes(x, low, high, window)
        columns = {name: values[rows] for name, values in columns.items()}
        if columns.keys() == {"x", "y"}:
            columns["x"], columns["y"] = bridged(columns["x"], columns["y"])
    for name, values in columns.items():
        # A canvas gives up on shapes that reach too far beyond it.
        axis = chart.axis_of(name)
        start, end = axis.limits
        far = 1000 * (end - start)
        columns[name] = values.clip(start / 10 if axis.is_log else start - far, end + far)
    return replace(layer, columns=columns)


def _fitted(text: str, letters: float) -> str:
    """As many of its first words as there is room for, such as "20 ppm…" of "20 ppm ethanol"."""
    short = textwrap.shorten(text, int(letters), placeholder="…") if letters >= 1 else ""
    return "" if short == "…" else short


def extremes(
    x: Floats, low: Floats, high: Floats, window: tuple[float, float] = WHOLE_RANGE
) -> NDArray[np.intp]:
    """The rows to draw: the ends, and in each stretch the lowest `low` and the highest `high`.

    A stretch with nothing but NaN keeps one, so that a line still breaks there. The part in
    `window` gets as many stretches as the whole, for a reader who has zoomed in.
    """
    start, stop = np.searchsorted(x, window)
    rows = _extremes(low, high)
    if 0 < stop - start < len(x):
        rows = np.union1d(rows, start + _extremes(low[start:stop], high[start:stop]))
    return rows


def _extremes(low: Floats, high: Floats) -> NDArray[np.intp]:
    count = len(low)
    if count <= 2 * _STRETCHES:
        return np.arange(count)
    length = math.ceil(count / _STRETCHES)
    starts = np.arange(0, count, length)

    def lowest(values: Floats) -> NDArray[np.intp]:
        padded = np.full(len(starts) * length, np.inf)
        np.copyto(padded[:count], values, where=np.isfinite(values))
        return np.asarray(starts + padded.reshape(-1, length).argmin(axis=1))

    return np.unique(np.concatenate([[0, count - 1], lowest(low), lowest(-high)]))


def bridged(x: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Close the gaps that are too short to see. A line with every other value NaN is no line."""
    is_known = np.isfinite(values)
    if not is_known.any():
        return x, values
    before = np.maximum.accumulate(np.where(is_known, x, -np.inf))
    after = np.minimum.accumulate(np.where(is_known, x, np.inf)[::-1])[::-1]
    is_kept = is_known | (after - before > _SHORTEST_GAP * np.ptp(x))
    return x[is_kept], values[is_kept]


def outline(x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A band as closed shapes, one for each unbroken run of values, with NaN between them."""
    is_known = np.isfinite(low) & np.isfinite(high)
    edges = np.flatnonzero(np.diff(is_known, prepend=False, append=False)).reshape(-1, 2)
    xs: list[Floats] = [np.empty(0)]
    ys: list[Floats] = [np.empty(0)]
    for run in (slice(*edge) for edge in edges):
        xs += [x[run], x[run][::-1], np.array([np.nan])]
        ys += [low[run], high[run][::-1], np.array([np.nan])]
    return np.concatenate(xs), np.concatenate(ys)
