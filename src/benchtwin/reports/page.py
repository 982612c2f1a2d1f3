"""A run, or the estimate from a recording, as one HTML file that needs no network."""

from pathlib import Path

from benchtwin.files.guard import require_replaceable
from benchtwin.files.text import AnyPath, write_text
from benchtwin.recordings.estimating import RecordingEstimate
from benchtwin.reports.account import Account, account_of_recording, account_of_run
from benchtwin.reports.composition import Z_95, Sections, every_chart, sections_of
from benchtwin.reports.document import Document, is_picture
from benchtwin.reports.markup import macros, render
from benchtwin.reports.series import SeriesReader
from benchtwin.store import FILE_NAME
from benchtwin.store.reader import StoredRun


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
    require_replaceable(path, [source])
    sections = sections_of(account)
    if is_picture(path):
        return Document(account.title, sections["Signal"] + sections["Estimates"]).write(path)
    return write_text(path, render_page(account, sections))


def render_page(account: Account, sections: Sections, live_script: str = "") -> str:
    parts = render_parts(account, is_live=bool(live_script))
    context = {"parts": parts, "sections": sections, "live_script": live_script}
    return render("page.html", account.title, every_chart(sections), **context)


def render_parts(account: Account, *, is_live: bool) -> dict[str, str]:
    """The text that changes as a run goes on, by the id of its element."""
    parts = macros("parts.html", account=account, is_live=is_live, Z_95=Z_95)
    return {name: parts[name]() for name in ("summary", "record")}
