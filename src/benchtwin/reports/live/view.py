"""What the live page is sent: the whole page once, then its changing parts and data."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchtwin.reports.account import Account, account_of_run
from benchtwin.reports.chart import Chart
from benchtwin.reports.composition import charts_of
from benchtwin.reports.figures import Drawing, TimeAxis
from benchtwin.reports.page import render_page, render_parts
from benchtwin.reports.series import SeriesReader
from benchtwin.store.reader import load_run


class LiveView:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._reader = SeriesReader(folder)

    def page(self, stream: str | None) -> str:
        account, charts = self._look(stream)
        script = files(__package__).joinpath("follow.js").read_text(encoding="utf-8")
        start = f"follow({json.dumps(_outlook(account, charts))});"
        return render_page(account, charts, script + start)

    def state(self, stream: str | None, window: tuple[float, float]) -> dict[str, object]:
        account, charts = self._look(stream)
        drawing = Drawing.of(account, charts, window)
        return _outlook(account, charts) | {
            "parts": render_parts(account, charts, is_live=True),
            "ranges": drawing.ranges,
            "sources": {
                name: {key: _packed(column) for key, column in columns.items()}
                for name, columns in drawing.sources.items()
            },
        }

    def _look(self, stream: str | None) -> tuple[Account, list[Chart]]:
        account = account_of_run(load_run(self._folder), self._reader, stream)
        return account, charts_of(account)


def _outlook(account: Account, charts: Sequence[Chart]) -> dict[str, object]:
    """`layout` changes when the page needs other figures, and not merely other data."""
    layers = [
        (c.title, c.is_logarithmic, [(layer.style, layer.colour) for layer in c.layers])
        for c in charts
    ]
    layout = hashlib.sha256(repr((TimeAxis.spanning(*account.span_s), layers)).encode())
    return {"layout": layout.hexdigest(), "isRunning": account.status == "running"}


def _packed(column: object) -> object:
    """Numbers go as base64, because JSON has no NaN."""
    if isinstance(column, np.ndarray):
        return base64.b64encode(column.astype("<f8").tobytes()).decode()
    return column
