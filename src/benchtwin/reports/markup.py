"""Fills the HTML templates."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from benchtwin.reports import labels, quoting
from benchtwin.reports.browser import bokeh_script, data_of, layout_of
from benchtwin.reports.chart import Chart
from benchtwin.store.results import minutes_and_seconds


def render(template: str, title: str, charts: Sequence[Chart], **context: object) -> str:
    """A whole page, with all that its charts need inside it."""
    drawing = {"layout": layout_of(charts), "data": data_of(charts), "bokeh": bokeh_script()}
    return _templates().get_template(template).render(title=title, **drawing, **context)


def macros(template: str, **context: object) -> dict[str, Any]:
    """A template's macros, by name."""
    return vars(_templates().get_template(template).make_module(context))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["bare"] = lambda row: not (row[1].unit or row[1].sd > 0 or row[1].truth)
    templates.filters |= {
        "clock": labels.clock_time,
        "duration": minutes_and_seconds,
        "heading": labels.heading,
        "interval": quoting.interval_of,
        "limit": quoting.limit_of,
        "without_interval": quoting.without_interval,
        "label": labels.label,
        "symbol": labels.symbol,
    }
    return templates
