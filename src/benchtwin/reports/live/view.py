"""What the live page is sent: the whole page once, then its changing parts and data."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from benchtwin.reports.account import Account, account_of_run
from benchtwin.reports.browser import data_of, layout_of
from benchtwin.reports.chart import Chart
from benchtwin.reports.composition import every_chart, sections_of
from benchtwin.reports.live.rehearsal import find_rehearsal, remaining_s
from benchtwin.reports.markup import macros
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
        account = self._account(stream)
        sections = sections_of(account)
        scripts = (files(__package__).joinpath(name) for name in ("steer.js", "follow.js"))
        # A prompt's text must not be able to end the script element.
        outlook = json.dumps(_outlook(account, every_chart(sections))).replace("<", r"\u003c")
        script = "".join(each.read_text(encoding="utf-8") for each in scripts)
        return render_page(account, sections, f"{script}follow({outlook});")

    def state(self, stream: str | None, window: tuple[float, float]) -> dict[str, object]:
        account = self._account(stream)
        charts = every_chart(sections_of(account))
        return {
            **_outlook(account, charts),
            **data_of(charts, window),
            "parts": render_parts(account, is_live=True),
            "captions": list(map(macros("chart.html")["caption"], charts)),
        }

    def _account(self, stream: str | None) -> Account:
        run = load_run(self._folder)
        account = account_of_run(run, self._reader, stream)
        if self._rehearsal is None:
            return account
        return replace(account, remaining_s=remaining_s(run, self._rehearsal))


def _outlook(account: Account, charts: Sequence[Chart]) -> dict[str, object]:
    """`layout` changes when the page needs other plots, and not merely other data."""
    layout = hashlib.sha256(json.dumps(layout_of(charts)).encode())
    return {
        "layout": layout.hexdigest(),
        "isRunning": account.status == "running",
        "standing": account.standing._asdict(),
    }
