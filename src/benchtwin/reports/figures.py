"""Charts as Bokeh figures, and their data apart, so that a live page can renew the data alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from bokeh import models
from bokeh.core.properties import value
from bokeh.plotting import figure

from benchtwin.reports.account import Account
from benchtwin.reports.chart import Chart, Layer, Style
from benchtwin.reports.thinning import bridged, extremes, outline
from benchtwin.store.results import Exposure

_MOST_MARKS = 1000
_LETTERS_ACROSS = 110
_FONT = "Segoe UI, Helvetica, Arial, sans-serif"
_GLYPHS: dict[Style, tuple[Any, str, dict[str, object]]] = {
    "dots": (models.Scatter, "fill", {"size": 4, "fill_alpha": 0.55, "line_color": None}),
    "trace": (models.Line, "line", {"line_alpha": 0.75, "line_join": "round"}),
    "line": (models.Line, "line", {"line_width": 1.8, "line_join": "round"}),
    "dashes": (models.Line, "line", {"line_width": 1.3, "line_dash": [5, 4]}),
    "band": (models.Patch, "fill", {"fill_alpha": 0.18, "line_color": None}),
    "crosses": (models.Scatter, "line", {"marker": "x", "size": 9, "line_width": 1.5}),
    "result": (models.Scatter, "line", {"size": 10, "fill_color": "white", "line_width": 2.5}),
}
"""The glyph of each style, the part of it that takes the layer's colour, and its look."""


@dataclass(frozen=True)
class TimeAxis:
    unit: str
    unit_s: float
    origin_s: float

    @classmethod
    def spanning(cls, start_s: float, end_s: float) -> Self:
        length_s = end_s - start_s
        unit = ("s", 1) if length_s < 600 else ("min", 60) if length_s < 5 * 3600 else ("h", 3600)
        # Times such as those since 1970 would leave no room for the digits that differ.
        return cls(*unit, origin_s=start_s if abs(start_s) > 100 * length_s else 0.0)

    @property
    def label(self) -> str:
        since = f" since {self.origin_s:.12g} s" if self.origin_s else ""
        return f"Time{since} ({self.unit})"

    def place(self, time_s: Any) -> Any:
        return (np.asarray(time_s, float) - self.origin_s) / self.unit_s

    def seconds(self, place: float) -> float:
        return self.origin_s + place * self.unit_s


@dataclass(frozen=True)
class Drawing:
    """The columns of each data source and the ends of each range, by the name of its model."""

    axis: TimeAxis
    sources: dict[str, dict[str, Any]]
    ranges: dict[str, tuple[float, float]]

    @classmethod
    def of(
        cls,
        account: Account,
        charts: Sequence[Chart],
        window: tuple[float, float] = (-math.inf, math.inf),
    ) -> Self:
        """`window` is the part of the time axis to give in finer detail."""
        axis = TimeAxis.spanning(*account.span_s)
        window_s = axis.seconds(window[0]), axis.seconds(window[1])
        faults = account.events_of("fault", "gap")
        faults = faults[:: 1 + len(faults) // _MOST_MARKS]
        sources: dict[str, dict[str, Any]] = {
            "exposures": {
                "left": axis.place([each.start_s for each in account.exposures]),
                "right": axis.place([each.end_s for each in account.exposures]),
                "text": [each.sample for each in account.exposures],
                "label": [_band_label(each, account) for each in account.exposures],
            },
            "faults": {
                "x": axis.place([each.time_s for each in faults]),
                "text": [each.text for each in faults],
            },
        }
        start, end = axis.place(account.span_s).tolist()
        ranges = {"time": (start, start + (1.01 * (end - start) or 1.0))}
        for number, chart in enumerate(charts):
            ranges[f"chart {number}"] = chart.limits
            for depth, layer in enumerate(chart.layers):
                sources[f"layer {number}.{depth}"] = _points(layer, chart, axis, window_s)
        if charts and account.exposures:
            # Room for the samples' names, so that they hide no data.
            bottom, top = charts[0].limits
            ranges["chart 0"] = bottom, top + 0.1 * (top - bottom)
        return cls(axis, sources, ranges)


def _band_label(exposure: Exposure, account: Account) -> str:
    """The sample's name, if there is room for it before the next."""
    start_s, end_s = account.span_s
    later_s = (each.start_s for each in account.exposures if each.start_s > exposure.start_s)
    share = (next(later_s, end_s) - exposure.start_s) / (end_s - start_s or 1.0)
    return exposure.sample if len(exposure.sample) < share * _LETTERS_ACROSS else ""


def _points(
    layer: Layer, chart: Chart, axis: TimeAxis, window_s: tuple[float, float]
) -> dict[str, Any]:
    rows = extremes(layer.time_s, layer.low, layer.high, window_s)
    x, y = axis.place(layer.time_s[rows]), layer.low[rows]
    if layer.style == "band":
        x, y = outline(x, y, layer.high[rows])
    else:
        x, y = bridged(x, y)
    # A canvas gives up on shapes that reach too far beyond it.
    bottom, top = chart.limits
    far = 1000 * (top - bottom)
    return {"x": x, "y": y.clip(bottom / 10 if chart.is_logarithmic else bottom - far, top + far)}


def figures_of(charts: Sequence[Chart], drawing: Drawing) -> list[Any]:
    sources = {n: models.ColumnDataSource(data, name=n) for n, data in drawing.sources.items()}
    ranges = {
        name: models.Range1d(start, end, reset_start=start, reset_end=end, name=name)
        for name, (start, end) in drawing.ranges.items()
    }
    mark_glyphs = {
        "exposures": models.VStrip(x0="left", x1="right", fill_color="#f5c54229", line_color=None),
        "faults": models.VSpan(x="x", line_color="#c6282859"),
    }
    figures = []
    for number, chart in enumerate(charts):
        plot = _blank_figure(chart, drawing.axis, ranges["time"], ranges[f"chart {number}"])
        # `add_glyph` costs a fraction of `plot.line` and the like, which make several glyphs each.
        marks = [plot.add_glyph(sources[name], glyph) for name, glyph in mark_glyphs.items()]
        plot.add_tools(models.HoverTool(renderers=marks, tooltips="@text", visible=False))
        for depth, layer in enumerate(chart.layers):
            kind, part, look = _GLYPHS[layer.style]
            glyph = kind(x="x", y="y", **look, **{f"{part}_color": layer.colour})
            plot.add_glyph(sources[f"layer {number}.{depth}"], glyph)
        if number == 0:
            _name_exposures(plot, sources["exposures"])
        figures.append(plot)
    return figures


def _name_exposures(plot: Any, source: Any) -> None:
    place = {"x": "left", "x_offset": 4, "y": plot.frame_height - 15, "y_units": "screen"}
    look = {"text_font": value(_FONT), "text_font_size": "11px", "text_color": "#7a5b00"}
    plot.add_layout(models.LabelSet(text="label", source=source, **place, **look))


def _blank_figure(chart: Chart, axis: TimeAxis, x_range: Any, y_range: Any) -> Any:
    plot = figure(
        frame_height=110 if chart.section == "Residuals" else 220 if chart.colour_names else 165,
        sizing_mode="stretch_width",
        x_range=x_range,
        y_range=y_range,
        y_axis_type="log" if chart.is_logarithmic else "linear",
        min_border_left=88,
        outline_line_color="#d5d9de",
        tools="box_zoom,pan,reset,save",
        active_drag="box_zoom",
    )
    plot.toolbar.update(logo=None, autohide=True)
    plot.grid.grid_line_color = "#eef0f2"
    # Plain text, or Bokeh would read a user's `$$` as TeX.
    plot.xaxis.axis_label = models.PlainText(text=axis.label)
    plot.yaxis.axis_label = models.PlainText(text=chart.axis_label)
    plot.yaxis.formatter = models.BasicTickFormatter(power_limit_high=9, power_limit_low=-5)
    plot.yaxis.ticker.desired_num_ticks = 5
    for each in plot.axis:
        each.update(
            axis_label_text_font=_FONT,
            axis_label_text_font_size="12px",
            axis_label_text_font_style="normal",
            major_label_text_font=_FONT,
            axis_line_color=None,
            major_tick_line_color="#aab1ba",
            major_tick_in=0,
            minor_tick_line_color=None,
        )
    return plot
