"""A log of the bytes that pass to and from the instruments, for finding faults.

An entry is a reading of the clock (a number), or a call on a port: `[instrument, method,
arguments, answer, error]`, with bytes as Latin-1 text and without the timeout.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from pydantic_core import to_json

from benchtwin.bench.seam import PortCall, Seam, intercepted

_VIRTUAL_BATCH = 500
"""In virtual time, so many entries are stored at once. The seed makes again what a kill loses."""


class TrafficLog:
    """Logs each call on the ports of its `seam`, which takes the place of the one given."""

    def __init__(self, seam: Seam) -> None:
        self._clock = seam.clock
        self._fewest_to_store = 1 if seam.is_real_time else _VIRTUAL_BATCH
        self._entries: list[Any] = []
        self.seam = replace(
            seam,
            new_port=lambda entry: intercepted(
                seam.new_port(entry), partial(self._call, entry.name)
            ),
        )

    def mark_end_of_script(self) -> None:
        self._entries.append(None)
        self._fewest_to_store = 1

    def take(self) -> list[Any]:
        entries, self._entries = self._entries, []
        return entries and [*entries, self._clock.now()]

    def take_batch(self) -> bytes:
        """The entries that are due to be stored, as a JSON list."""
        return to_json(self.take() if len(self._entries) >= self._fewest_to_store else [])

    def _call(self, instrument: str, call: PortCall, method: str, *arguments: Any) -> bytes | None:
        given = (arguments[0].decode("latin-1"),) if method == "write" else arguments[:-1]
        try:
            answer = call(*arguments)
        except OSError as error:
            kind = "timeout" if isinstance(error, TimeoutError) else "connection"
            self._entries.append((instrument, method, given, str(error), kind))
            raise
        text = None if answer is None else answer.decode("latin-1")
        self._entries.append((instrument, method, given, text, None))
        return answer
