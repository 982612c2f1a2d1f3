"""A run's progress, on standard error."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.text import Text

from benchtwin.errors import BenchtwinError
from benchtwin.experiments.journal import Observer
from benchtwin.experiments.live.server import watch_run
from benchtwin.experiments.report.labels import clock_time, label, symbol
from benchtwin.experiments.results import Result
from benchtwin.experiments.store.writer import RunWriter
from benchtwin.experiments.stream import Stream

_LOG_INTERVAL_S = 10.0
_TERMINAL_INTERVAL_S = 0.1
_MOST_VALUES = 3
_PREFIXES = {"warning": "warning: ", "gap": "warning: ", "fault": "fault: "}


class Progress(Observer):
    """Events as lines. The latest reading is a live line on a terminal, else an occasional one."""

    def __init__(self, *, watch: bool = False) -> None:
        """With `watch`, the run's live page is served as well."""
        self.folder: Path | None = None
        self._watch = watch
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._status = self._console.status("starting")
        self._interval_s = _TERMINAL_INTERVAL_S if self._console.is_terminal else _LOG_INTERVAL_S
        self._next_line_s = time.monotonic() + self._interval_s
        self._displays = ExitStack()

    def __enter__(self) -> Self:
        self._displays.enter_context(self._status)
        return self

    def __exit__(self, *_: object) -> None:
        self._displays.close()

    def on_start(self, writer: RunWriter) -> None:
        self.folder = writer.folder
        self._console.print(Text(f"Storing the run in {writer.folder}"))
        if self._watch:
            try:
                page = self._displays.enter_context(watch_run(writer.folder))
            except (BenchtwinError, OSError) as error:
                self._console.print(Text(f"warning: there is no live page: {error}", "yellow"))
            else:
                self._console.print(Text(f"Watch it at {page.url}"))

    def on_event(self, time_s: float, kind: str, text: str) -> None:
        # Orders to actuators would bury the steps; the timeline has them.
        if kind != "command":
            prefix = _PREFIXES.get(kind, "")
            line = f"{clock_time(time_s):>8}  {prefix}{text}"
            self._console.print(Text(line, "yellow" if prefix else ""))

    def on_reading(self, time_s: float, stream: Stream, findings: Mapping[str, Result]) -> None:
        if (now_s := time.monotonic()) < self._next_line_s:
            return
        self._next_line_s = now_s + self._interval_s
        parts = [f"{label(name)} {each}" for name, each in islice(findings.items(), _MOST_VALUES)]
        for signal in stream.signals[:_MOST_VALUES]:
            unit = stream.channels[signal]
            parts.append(f"{label(signal, unit)} {stream.latest[signal]:.5g} {symbol(unit)}")
        line = "  ·  ".join(parts)
        if self._console.is_terminal:
            self._status.update(Text(f"{clock_time(time_s)}  {line}"))
        else:
            self._console.print(Text(f"{clock_time(time_s):>8}  {line}"))
