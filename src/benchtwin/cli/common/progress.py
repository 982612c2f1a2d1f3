"""A run's progress, on standard error."""

import math
import time
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.text import Text

from benchtwin.experiments.journal import Observer
from benchtwin.experiments.stream import Stream
from benchtwin.reports.labels import clock_time, label
from benchtwin.store.results import Result
from benchtwin.store.writer import RunWriter

_LOG_INTERVAL_S = 10.0
_TERMINAL_INTERVAL_S = 0.1
_MOST_VALUES = 3
_PREFIXES = {"warning": "warning: ", "gap": "warning: ", "fault": "fault: "}


class Progress(Observer):
    """Events as lines. The latest reading is a live line on a terminal, else an occasional one."""

    def __init__(self, on_folder: Callable[[Path], object] = lambda folder: None) -> None:
        self.folder: Path | None = None
        self._on_folder = on_folder
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._status = self._console.status("starting")
        self._interval_s = _TERMINAL_INTERVAL_S if self._console.is_terminal else _LOG_INTERVAL_S
        self._next_line_s = time.monotonic() + self._interval_s

    def __enter__(self) -> Self:
        self._status.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._status.stop()

    def on_start(self, writer: RunWriter) -> None:
        self.folder = writer.folder_as_given
        self._console.print(Text(f"Storing the run in {self.folder}"))
        self._on_folder(writer.folder)

    def on_event(self, time_s: float, kind: str, text: str) -> None:
        self._status.start()
        # Orders to actuators would bury the steps; the timeline has them.
        if kind != "command":
            prefix = _PREFIXES.get(kind, "")
            line = f"{clock_time(time_s):>8}  {prefix}{text}"
            self._console.print(Text(line, "yellow" if prefix else ""))

    def on_hint(self, text: str) -> None:
        self._status.stop()  # Until the next event, since the live line wipes out what is typed.
        self._console.print(Text(text, "bold"))

    def wants_reading(self) -> bool:
        return time.monotonic() >= self._next_line_s

    def on_reading(self, time_s: float, stream: Stream, findings: Mapping[str, Result]) -> None:
        self._next_line_s = time.monotonic() + self._interval_s
        # Readings stand in until there is an estimate.
        known = {name: each for name, each in findings.items() if math.isfinite(each.value)} or {
            signal: Result(stream.latest[signal], math.nan, stream.channels[signal])
            for signal in stream.signals
        }
        shown = islice(known.items(), _MOST_VALUES)
        line = "   ".join(f"{label(name, each.unit)} {each}" for name, each in shown)
        if self._console.is_terminal:
            self._status.update(Text(f"{clock_time(time_s)}  {line}"))
        else:
            self._console.print(Text(f"{clock_time(time_s):>8}  {line}"))
