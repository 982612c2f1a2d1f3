"""The report and the figure of a run, a recording, a calibration, a comparison or a sweep."""

import html
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from benchtwin.errors import InputError
from benchtwin.files.text import AnyPath
from benchtwin.reports.comparison import Comparison
from benchtwin.reports.content import Content, content_of_run
from benchtwin.reports.document import Document
from benchtwin.reports.run_charts import sections_of
from benchtwin.reports.run_page import render_page
from benchtwin.reports.series import SeriesReader
from benchtwin.schema import Table
from benchtwin.store.reader import StoredRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from benchtwin.experiments.sweeps.sweep import Sweep
    from benchtwin.recordings.estimating import RecordingEstimate
    from benchtwin.recordings.readers.recording import Recording

    Subject = StoredRun | Recording | RecordingEstimate | Comparison | Sweep | Table

_FRAME_HEIGHT_PX = 760


def write_report(subject: "Subject", out: AnyPath | None = None) -> Path:
    """Write the report of a run, a recording or its estimate, a calibration, comparison or sweep.

    It is an HTML page or, if `out` ends in `.png`, `.svg` or `.pdf`, the figure of `draw_figure`.
    By default it is `report.html` in a run's folder, or `<stem>.report.html` beside a recording.
    """
    document = _document_of(subject)
    if out is not None:
        path = Path(out)
    elif isinstance(subject, StoredRun):
        path = subject.folder / "report.html"
    elif document.source is not None:
        path = document.source.with_suffix(".report.html")
    else:
        raise InputError('name the file to write, as in `write_report(subject, "report.html")`.')
    return document.write(path)


def draw_figure(
    subject: "Subject", *, signals: Sequence[str] | None = None, width_mm: float | None = None
) -> "Figure":
    """Draw anything that `write_report` takes as a matplotlib figure for a paper.

    It is as wide as a journal's column (85 mm) or page (175 mm), unless `width_mm` is given.
    `signals` names those to draw, of a run or a recording.
    """
    if width_mm is not None and not 40 <= width_mm <= 1000:
        raise InputError(f"width_mm must be from 40 to 1000, not {width_mm!r}.")
    names = [signals] if isinstance(signals, str) else signals
    return _document_of(subject, names).figure(width_mm)


def framed(subject: "Subject") -> str:
    """The report in a frame, which keeps its styles and scripts apart from a notebook's."""
    look = f"width: 100%; height: {_FRAME_HEIGHT_PX}px; border: 1px solid #d5d9de"
    page = html.escape(_document_of(subject).html())
    return f'<iframe title="Report" style="{look}" srcdoc="{page}"></iframe>'


def _document_of(subject: "Subject", signals: Sequence[str] | None = None) -> Document:
    if isinstance(subject, StoredRun):
        reader = SeriesReader(subject.folder)
        return _document_of_content(content_of_run(subject, reader, signals=signals))
    if isinstance(subject, Comparison):
        document = subject.document()
    elif isinstance(subject, Table):
        document = _of_calibration(subject)
    else:
        # Imported here, as below, so that the report of a run does not wait for them.
        from benchtwin.experiments.sweeps.sweep import Sweep
        from benchtwin.reports import recording_content, sweep

        if not isinstance(subject, Sweep):
            return _document_of_content(recording_content.content_of_recording(subject, signals))
        document = sweep.document_of(subject)
    if signals is not None:
        raise InputError("`signals` is for a run or a recording.")
    return document


def _document_of_content(content: Content) -> Document:
    sections = sections_of(content)
    charts = sections["Signal"] + sections["Estimates"]
    footnote = f"{content.origin.name} data" if content.origin.is_simulated else ""
    own_html = partial(render_page, content, sections)
    return Document(content.title, charts, footnote, own_html, content.source)


def _of_calibration(calibration: Table) -> Document:
    from benchtwin.estimation.coating_calibration import CoatingCalibration
    from benchtwin.estimation.mox.calibration import MoxCalibration
    from benchtwin.estimation.sensor.calibration import SensorCalibration
    from benchtwin.reports import responses
    from benchtwin.reports.calibration import document_of

    match calibration:
        case SensorCalibration():
            return document_of(calibration)
        case CoatingCalibration():
            return responses.document_of_coatings(calibration)
        case MoxCalibration():
            return responses.document_of_mox(calibration)
    raise InputError(f"a {type(calibration).__name__} has no report.")
