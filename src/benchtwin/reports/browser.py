"""Charts as the JSON from which `templates/charts.js` builds Bokeh plots in the browser.

Bokeh's Python side is never imported: that alone would take longer than a simulated run.
"""

import base64
from collections.abc import Sequence
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from benchtwin.reports.chart import Axis, Chart, Floats, Layer
from benchtwin.reports.thinning import WHOLE_RANGE, as_drawn, outline

_LETTERS_ACROSS = 110
_HEIGHT_PX = 220


@cache
def bokeh_script() -> str:
    path = distribution("bokeh").locate_file("bokeh/server/static/js/bokeh.min.js")
    return Path(str(path)).read_text(encoding="utf-8")


def layout_of(charts: Sequence[Chart]) -> list[dict[str, Any]]:
    """All of each plot but its numbers."""
    names = _range_names(charts)

    def described(axis: Axis) -> dict[str, object]:
        look = {"label": axis.label, "isLog": axis.is_log, "categories": list(axis.categories)}
        return {"range": names[axis], "ticks": axis.ticks, **look}

    return [
        {
            "x": described(chart.x),
            "y": described(chart.y),
            "height": round(_HEIGHT_PX * chart.height),
            "layers": [
                {"source": f"layer {number}.{depth}", "style": each.style, "colour": each.colour}
                for depth, each in enumerate(chart.layers)
            ],
        }
        for number, chart in enumerate(charts)
    ]


def data_of(charts: Sequence[Chart], window: tuple[float, float] = WHOLE_RANGE) -> dict[str, Any]:
    """The numbers, which a live page renews. `window` is the part of x to give in finer detail."""
    return {
        "ranges": {name: axis.limits for axis, name in _range_names(charts).items()},
        "sources": {
            f"layer {number}.{depth}": _source(as_drawn(layer, chart, _LETTERS_ACROSS, window))
            for number, chart in enumerate(charts)
            for depth, layer in enumerate(chart.layers)
        },
    }


def _range_names(charts: Sequence[Chart]) -> dict[Axis, str]:
    axes = dict.fromkeys(axis for chart in charts for axis in (chart.x, chart.y))
    return {axis: f"range {number}" for number, axis in enumerate(axes)}


def _source(layer: Layer) -> dict[str, object]:
    columns = layer.columns
    if layer.style == "band":
        columns = dict(zip("xy", outline(*columns.values()), strict=True))
    source: dict[str, object] = {name: _packed(values) for name, values in columns.items()}
    return source | {"text": list(layer.texts)} if layer.texts or not len(layer) else source


def _packed(values: Floats) -> str:
    """Numbers go as base64, because JSON has no NaN."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
