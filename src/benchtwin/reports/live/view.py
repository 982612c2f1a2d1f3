"""What the live page is sent: the whole page once, then its changing parts and data."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from benchtwin.reports.browser import data_of, layout_of
from benchtwin.reports.chart import Chart
from benchtwin.reports.content import Content, content_of_run
from benchtwin.reports.live.rehearsal import find_rehearsal, remaining_s
from benchtwin.reports.markup import macros
from benchtwin.reports.run_charts import every_chart, sections_of
from benchtwin.reports.run_page import render_page, render_parts
from benchtwin.reports.series import SeriesReader
from benchtwin.store.reader import load_run


class LiveView:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._reader = SeriesReader(folder)
        run = load_run(folder)
        self._rehearsal = find_rehearsal(run) if run.info["status"] == "running" else None

    def page(self, stream: str | None) -> str:
        content = self._content(stream)
        sections = sections_of(content)
        scripts = (files(__package__).joinpath(name) for name in ("steer.js", "follow.js"))
        # A prompt's text must not be able to end the script element.
        status = json.dumps(_status(content, every_chart(sections))).replace("<", r"\u003c")
        script = "".join(each.read_text(encoding="utf-8") for each in scripts)
        return render_page(content, sections, f"{script}follow({status});")

    def state(self, stream: str | None, window: tuple[float, float]) -> dict[str, object]:
        content = self._content(stream)
        charts = every_chart(sections_of(content))
        return {
            **_status(content, charts),
            **data_of(charts, window),
            "parts": render_parts(content, is_live=True),
            "captions": list(map(macros("chart.html")["caption"], charts)),
        }

    def _content(self, stream: str | None) -> Content:
        run = load_run(self._folder)
        content = content_of_run(run, self._reader, stream)
        if self._rehearsal is None:
            return content
        return replace(content, remaining_s=remaining_s(run, self._rehearsal))


def _status(content: Content, charts: Sequence[Chart]) -> dict[str, object]:
    """What steers the page's script. `layout` changes when it needs other plots, not just data."""
    layout = hashlib.sha256(json.dumps(layout_of(charts)).encode())
    return {
        "layout": layout.hexdigest(),
        "isRunning": content.status == "running",
        "waiting": content.waiting._asdict(),
    }
