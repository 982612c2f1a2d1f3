"""A run's progress, on standard error."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.text import Text

from benchtwin.experiments.journal import Observer
from benchtwin.experiments.results import Result
from benchtwin.experiments.store.writer import RunWriter
from benchtwin.experiments.stream import Stream

_LOG_INTERVAL_S = 10.0


class Progress(Observer):
    """Events as lines. The latest reading is a live line on a terminal, else an occasional one."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._status = self._console.status("starting")
        self._next_log_s = time.monotonic() + _LOG_INTERVAL_S

    def __enter__(self) -> Self:
        self._status.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._status.stop()

    def on_start(self, writer: RunWriter) -> None:
        self.folder = writer.folder
        self._console.print(Text(f"Storing the run in {writer.folder}"))

    def on_event(self, time_s: float, kind: str, text: str) -> None:
        is_warning = kind in ("warning", "gap")
        line = f"{_clock(time_s)}  {'warning: ' * is_warning}{text}"
        self._console.print(Text(line, style="yellow" if is_warning else ""))

    def on_reading(self, time_s: float, stream: Stream, findings: Mapping[str, Result]) -> None:
        parts = [f"{signal} {stream.latest[signal]:.5g}" for signal in stream.signals[:3]]
        parts += [f"{name}: {result}" for name, result in findings.items()]
        line = Text(f"{_clock(time_s)}  {'   '.join(parts)}")
        if self._console.is_terminal:
            self._status.update(line)
        elif time.monotonic() >= self._next_log_s:
            self._next_log_s = time.monotonic() + _LOG_INTERVAL_S
            self._console.print(line)


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60:2d}:{minutes % 60:02d}:{seconds:02d}"
