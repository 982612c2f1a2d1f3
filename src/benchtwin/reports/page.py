"""A run, or the estimate from a recording, as one HTML file that needs no network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader, StrictUndefined

from benchtwin.errors import InputError
from benchtwin.files.text import AnyPath, write_text
from benchtwin.recordings.estimating import RecordingEstimate
from benchtwin.reports import labels
from benchtwin.reports.account import Account, account_of_recording, account_of_run
from benchtwin.reports.chart import Chart
from benchtwin.reports.composition import Z_95, charts_of
from benchtwin.reports.figures import Drawing, figures_of
from benchtwin.reports.series import SeriesReader
from benchtwin.store import FILE_NAME
from benchtwin.store.reader import StoredRun
from benchtwin.store.results import minutes_and_seconds


def write_report(subject: StoredRun | RecordingEstimate, out: AnyPath | None = None) -> Path:
    """Write the report of a run, or of what `estimate_recording` returned.

    By default it is `report.html` in the run's folder, or `<stem>.report.html` by the recording.
    """
    if isinstance(subject, StoredRun):
        account = account_of_run(subject, SeriesReader(subject.folder))
        source, default = subject.folder / FILE_NAME, subject.folder / "report.html"
    else:
        account = account_of_recording(subject)
        source = subject.recording.path
        default = source.with_suffix(".report.html")
    path = default if out is None else Path(out)
    if path.resolve() == source.resolve():
        raise InputError(f"{path} holds the data, and would be overwritten. Name another file.")
    return write_text(path, render_page(account, charts_of(account)))


def render_page(account: Account, charts: Sequence[Chart], live_script: str = "") -> str:
    figures = figures_of(charts, Drawing.of(account, charts))
    # Left to `components`, each figure that it added would have all the earlier ones searched.
    document = Document()
    with document.models.freeze():
        for each in figures:
            document.add_root(each)
    script, plots = components(figures) if figures else ("", ())
    return (
        _templates()
        .get_template("page.html")
        .render(
            parts=render_parts(account, charts, is_live=bool(live_script)),
            title=account.title,
            charts=charts,
            plots=plots,
            bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
            script=script,
            live_script=live_script,
        )
    )


def render_parts(account: Account, charts: Sequence[Chart], *, is_live: bool) -> dict[str, str]:
    """All the HTML that changes as a run goes on, by the id of its element."""
    context = {"account": account, "is_live": is_live}
    macros = vars(_templates().get_template("parts.html").make_module(context))
    parts = {name: macros[name]() for name in ("summary", "record")}
    return parts | {f"caption-{n}": macros["caption"](chart) for n, chart in enumerate(charts)}


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["Z_95"] = Z_95
    templates.tests["bare"] = lambda row: not (row[1].unit or row[1].sd > 0 or row[1].truth)
    templates.filters |= {
        "clock": labels.clock_time,
        "duration": minutes_and_seconds,
        "heading": labels.heading,
        "in_symbols": lambda result: replace(result, unit=labels.symbol(result.unit)),
        "label": labels.label,
        "symbol": labels.symbol,
    }
    return templates
