"""The plots of a run."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import BoxAnnotation, Range1d
from bokeh.plotting import figure

from benchtwin.experiments.results import Exposure
from benchtwin.experiments.store.reader import StoredRun

_COLOURS = ("#1f5fa8", "#c2571a", "#2e8b57", "#7b4ea3")
_Z_95 = 1.96


def run_figures(run: StoredRun) -> Iterator[Any]:
    minutes = Range1d(start=0, end=max(run.duration_s / 60, 0.1))
    for name, readings in run.readings.items():
        estimates = [table for table in run.estimates.values() if table.attrs["stream"] == name]
        for signal in readings.attrs["signals"]:
            plot = _plot(f"{signal} ({readings.attrs['units'][signal]})", minutes, run.exposures)
            _draw_signal(plot, readings, signal, estimates)
            yield plot
    colours = cycle(_COLOURS)
    for table in run.estimates.values():
        for name, column in table.attrs["findings"].items():
            plot = _plot(f"{name} ({table.attrs['units'][column]})", minutes, run.exposures)
            _draw_finding(plot, table, column, run.truth, next(colours))
            yield plot


def _plot(label: str, minutes: Range1d, exposures: Sequence[Exposure]) -> Any:
    plot = figure(
        height=230,
        sizing_mode="stretch_width",
        x_range=minutes,
        x_axis_label="time (min)",
        y_axis_label=label,
        tools="xpan,box_zoom,reset,save",
    )
    plot.toolbar.logo = None
    for each in exposures:
        left, right = each.start_s / 60, each.end_s / 60
        plot.add_layout(BoxAnnotation(left=left, right=right, fill_color="#f2c14e", fill_alpha=0.2))
    return plot


def _draw_signal(
    plot: Any, readings: pd.DataFrame, signal: str, estimates: Sequence[pd.DataFrame]
) -> None:
    plot.scatter(readings["time_s"] / 60, readings[signal], color="#444", legend_label="readings")
    for table in (table for table in estimates if signal in table.attrs["inputs"]):
        for curve, dash in (("baseline", "dashed"), ("fit", "solid")):
            if columns := [column for column in table.columns if column.startswith(curve)]:
                values = table[columns[table.attrs["inputs"].index(signal)]]
                plot.line(table["time_s"] / 60, values, line_dash=dash, width=2, legend_label=curve)


def _draw_finding(
    plot: Any, table: pd.DataFrame, column: str, truth: pd.DataFrame | None, colour: str
) -> None:
    table = table.dropna(subset=column)
    minutes, value = table["time_s"] / 60, table[column]
    half_width = _Z_95 * table.get(f"{column}_sd_total", table[f"{column}_sd"])
    low, high = value - half_width, value + half_width
    plot.varea(minutes, low, high, color=colour, alpha=0.2, legend_label="95 % interval")
    plot.line(minutes, value, color=colour, width=2, legend_label="estimate")
    if truth is not None and column in truth:
        plot.step(truth["time_s"] / 60, truth[column], color="black", legend_label="truth")
    if len(table):
        # The first intervals are enormous, and would flatten the rest.
        bottom, top = min(np.median(low), 0), max(np.median(high), 0)
        margin = 0.25 * (top - bottom) or 1.0
        plot.y_range = Range1d(start=bottom - margin, end=top + margin)
