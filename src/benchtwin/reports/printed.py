"""Charts as a matplotlib figure, at the size and in the type of a journal's column."""

import io
import math
import textwrap
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, NullFormatter, StrMethodFormatter

from benchtwin.reports.chart import GREY, Axis, Chart, Layer, Style, share_x
from benchtwin.reports.thinning import as_drawn

_COLUMN_MM, _PAGE_MM = 85.0, 175.0
_MOST_STACKED = 5
_TYPE_PT = 7.0
_LETTER_MM = 1.4
_BOLD, _CAPITAL = 1.25, 1.2
"""Widths, in ordinary letters."""
_LINE_PT = 9.5
_SETTINGS: Any = {
    "font.size": _TYPE_PT,
    "text.parse_math": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 9),
    # Journals want text that can be edited.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
_RULE = {"linewidth": 0.7, "linestyle": ":"}
_LOOKS: dict[Style, dict[str, Any]] = {
    "line": {"linewidth": 1.1},
    "trace": {"linewidth": 0.5, "alpha": 0.75},
    "dashes": {"linewidth": 0.8, "linestyle": (0, (4, 2.5))},
    "dots": {"linestyle": "", "marker": "o", "markersize": 2, "mew": 0, "alpha": 0.6},
    "points": {"linestyle": "", "marker": "o", "markersize": 4, "mew": 0.3, "mec": "white"},
    "rings": {"linestyle": "", "marker": "o", "markersize": 4.5, "mew": 1.1, "mfc": "white"},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 4, "mew": 0.8},
    "band": {"linewidth": 0, "alpha": 0.2},
    "shades": {"linewidth": 0, "alpha": 0.2, "zorder": 0},
    "events": {"linewidth": 0.5, "alpha": 0.4, "zorder": 0},
    "horizontal": _RULE,
    "vertical": _RULE,
}


class _Figure(Figure):
    """Shows itself in a notebook, which a figure otherwise does only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return picture(self, "png", dpi=150)


def draw(charts: Sequence[Chart], footnote: str = "", width_mm: float | None = None) -> Figure:
    """Draw the charts in one column if they are few and share an x axis, or else across a page."""
    is_stack = share_x(charts) and len(charts) <= _MOST_STACKED
    across = 1 if is_stack else 2
    down = math.ceil(len(charts) / across)
    spare = down * across - len(charts)
    width_mm = width_mm or (_COLUMN_MM if is_stack else _PAGE_MM)
    letters = max(width_mm / across - 16, 20) / _LETTER_MM
    panel_mm = 44 if is_stack and down > 1 else 62
    size = width_mm / 25.4, (down * panel_mm + 8) / 25.4
    with mpl.rc_context(_SETTINGS):
        figure = _Figure(figsize=size, dpi=300, layout="constrained")
        for number, chart in enumerate(charts):
            first = figure.axes[0] if is_stack and number else None
            # Rather than leave a hole, the first chart takes the whole row.
            cell = number + 1 + spare
            axes = figure.add_subplot(down, across, cell if number else (1, cell), sharex=first)
            _set_up(axes, chart)
            for layer in chart.layers:
                _draw_layer(axes, as_drawn(layer, chart, letters))
            letter = f"{ascii_lowercase[number % 26]}   " if len(charts) > 1 else ""
            _caption(axes, chart, letter, letters)
            if is_stack:
                axes.label_outer()
        figure.align_ylabels()
        if footnote:
            figure.supxlabel(footnote, x=0.99, ha="right", size=_TYPE_PT - 1, color=GREY)
    return figure


def picture(figure: Figure, file_format: str, dpi: float = 300) -> bytes:
    file = io.BytesIO()
    with mpl.rc_context(_SETTINGS):
        figure.savefig(file, format=file_format, dpi=dpi)
    return file.getvalue()


def _set_up(axes: Axes, chart: Chart) -> None:
    axes.set(
        xscale="log" if chart.x.is_log else "linear",
        yscale="log" if chart.y.is_log else "linear",
        xlim=chart.x.limits,
        ylim=chart.y.limits,
    )
    axes.tick_params(which="both", labelsize=_TYPE_PT, width=0.6)
    _label(axes.xaxis, chart.x)
    _label(axes.yaxis, chart.y)


def _label(drawn: XAxis | YAxis, axis: Axis) -> None:
    drawn.set_label_text(axis.label)
    if names := axis.categories:
        is_crowded = isinstance(drawn, XAxis) and len(names) * max(map(len, names)) > 45
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        drawn.set_ticks(range(len(names)), names, parse_math=False, **slant)
    elif axis.is_log:
        if axis.ticks:
            drawn.set_major_locator(FixedLocator(axis.ticks))
        drawn.set_major_formatter(StrMethodFormatter("{x:g}"))
        drawn.set_minor_formatter(NullFormatter())


def _draw_layer(axes: Axes, layer: Layer) -> None:
    look = {"color": layer.colour, **_LOOKS.get(layer.style, {})}
    columns, full_height = layer.columns, axes.get_xaxis_transform()
    match layer.style:
        case "band":
            axes.fill_between(columns["x"], columns["low"], columns["high"], **look)
        case "horizontal":
            axes.axhline(columns["y"][0], **look)
        case "vertical" | "events":
            axes.vlines(columns["x"], 0, 1, transform=full_height, **look)
        case "shades":
            for start, end in zip(columns["x"], columns["x_end"], strict=True):
                axes.axvspan(start, end, **look)
        case "names":
            for x, text in zip(columns["x"], layer.texts, strict=True):
                place: dict[str, Any] = {"transform": full_height, "va": "top", "clip_on": True}
                axes.text(x, 0.98, f" {text}", size=_TYPE_PT - 1, **place, **look)
        case _:
            if "low" in columns:
                ends = columns["low"], columns["high"]
                axes.vlines(columns["x"], *ends, color=layer.colour, linewidth=0.8)
            axes.plot(columns["x"], columns["y"], label=layer.meaning, **look)


def _caption(axes: Axes, chart: Chart, letter: str, letters_across: float) -> None:
    """Put title, note and legend above the chart, where they can hide no data."""
    texts = [text for *_, text in chart.legend]
    rows = 0
    if texts:
        fits = (n for n in range(1, len(texts)) if _legend_letters(texts, n) <= letters_across)
        rows = next(fits, len(texts))
        axes.legend(
            [_key(style, colour) for style, colour, _ in chart.legend],
            texts,
            ncols=math.ceil(len(texts) / rows),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            fontsize=_TYPE_PT - 0.5,
            frameon=False,
            borderpad=0,
            borderaxespad=0.3,
            columnspacing=1.0,
            handlelength=1.4,
            handletextpad=0.4,
            labelspacing=0.3,
        )
    title = textwrap.fill(letter + chart.title, round(letters_across / _BOLD))
    if _BOLD * len(title) + len(chart.note) > letters_across and chart.note:
        title += "\n"  # The note goes on a line of its own.
    pad_pt = 4 + rows * _LINE_PT
    axes.set_title(title, loc="left", pad=pad_pt, size=_TYPE_PT + 1, weight="bold")
    axes.set_title(chart.note, loc="right", pad=pad_pt, size=_TYPE_PT - 0.5, color=GREY)


def _legend_letters(texts: Sequence[str], rows: int) -> float:
    """About how wide the legend is, with so many rows."""
    widths = [sum(_CAPITAL if c.isupper() or c.isdigit() else 1 for c in text) for text in texts]
    return sum(4 + max(widths[top : top + rows]) for top in range(0, len(texts), rows))


def _key(style: Style, colour: str) -> Artist:
    look = {"color": colour, **_LOOKS[style]}
    return Patch(**look) if style in ("band", "shades") else Line2D([], [], **look)
