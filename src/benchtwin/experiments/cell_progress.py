"""A run's progress, in a notebook's cell."""

import math
import time
from collections import deque
from collections.abc import Mapping
from itertools import islice
from pkgutil import resolve_name

from benchtwin.experiments.journal import Observer
from benchtwin.experiments.stream import Stream
from benchtwin.store.results import Result, minutes_and_seconds
from benchtwin.store.writer import RunWriter

_INTERVAL_S = 0.25
_MOST_STEPS, _MOST_VALUES = 12, 3


class CellProgress(Observer):
    """The latest steps and values, in one output that is rewritten as the run goes on."""

    def __init__(self) -> None:
        self._output = resolve_name("IPython.display:DisplayHandle")()
        self._heading = self._values = ""
        self._steps: deque[str] = deque(maxlen=_MOST_STEPS)
        self._next_update_s = -math.inf

    def on_start(self, writer: RunWriter) -> None:
        self._heading = f"Storing the run in {writer.folder.name}"
        self._output.display({"text/plain": self._heading}, raw=True)

    def on_event(self, time_s: float, kind: str, text: str) -> None:
        if kind == "command":
            return
        prefix = f"{kind}: " if kind in ("warning", "fault") else ""
        self._steps.append(_line(time_s, prefix + text))
        if kind == "end":
            self._values = ""
        self._show()

    def on_hint(self, text: str) -> None:
        self._steps.append(text)
        self._show()

    def wants_reading(self) -> bool:
        return time.monotonic() >= self._next_update_s

    def on_reading(self, time_s: float, stream: Stream, findings: Mapping[str, Result]) -> None:
        self._values = _line(time_s, _latest_values(stream, findings))
        self._show()

    def _show(self) -> None:
        self._next_update_s = time.monotonic() + _INTERVAL_S
        text = "\n".join(filter(None, [self._heading, *self._steps, self._values]))
        self._output.update({"text/plain": text}, raw=True)


def _latest_values(stream: Stream, findings: Mapping[str, Result]) -> str:
    """The first few estimates. Readings stand in until there is one."""
    known = {name: each for name, each in findings.items() if math.isfinite(each.value)} or {
        signal: Result(stream.latest[signal], math.nan, stream.channels[signal])
        for signal in stream.signals
    }
    return "   ".join(f"{name} {each}" for name, each in islice(known.items(), _MOST_VALUES))


def _line(time_s: float, text: str) -> str:
    return f"{minutes_and_seconds(time_s):>12}  {text}"
