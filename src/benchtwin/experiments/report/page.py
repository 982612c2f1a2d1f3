"""A run as one HTML file that needs no network."""

from pathlib import Path

from bokeh.embed import components
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader

from benchtwin.errors import InputError
from benchtwin.experiments.report.figures import run_figures
from benchtwin.experiments.results import minutes_and_seconds
from benchtwin.experiments.store.reader import StoredRun
from benchtwin.experiments.text_files import AnyPath


def write_report(run: StoredRun, out: AnyPath | None = None) -> Path:
    """Write the report, by default as `report.html` in the run's folder."""
    path = run.folder / "report.html" if out is None else Path(out)
    figures = list(run_figures(run))
    script, plots = components(figures) if figures else ("", ())
    templates = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
    templates.filters["duration"] = minutes_and_seconds
    bokeh = Resources(mode="inline", components=["bokeh"]).render_js()
    html = templates.get_template("report.html").render(
        run=run, bokeh=bokeh, script=script, plots=plots
    )
    try:
        path.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    return path
