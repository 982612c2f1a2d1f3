"""What the live page is sent: the whole page once, then its changing parts and data."""

import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from benchtwin.reports.account import Account, account_of_run
from benchtwin.reports.browser import data_of, layout_of
from benchtwin.reports.chart import Chart
from benchtwin.reports.composition import every_chart, sections_of
from benchtwin.reports.markup import macros
from benchtwin.reports.run_page import render_page, render_parts
from benchtwin.reports.series import SeriesReader
from benchtwin.store.reader import load_run


class LiveView:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._reader = SeriesReader(folder)

    def page(self, stream: str | None) -> str:
        account = self._account(stream)
        sections = sections_of(account)
        script = files(__package__).joinpath("follow.js").read_text(encoding="utf-8")
        start = f"follow({json.dumps(_outlook(account, every_chart(sections)))});"
        return render_page(account, sections, script + start)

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
        return account_of_run(load_run(self._folder), self._reader, stream)


def _outlook(account: Account, charts: Sequence[Chart]) -> dict[str, object]:
    """`layout` changes when the page needs other plots, and not merely other data."""
    layout = hashlib.sha256(json.dumps(layout_of(charts)).encode())
    return {"layout": layout.hexdigest(), "isRunning": account.status == "running"}
