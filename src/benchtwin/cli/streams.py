"""Standard output and error, made so that losing them does not end a run."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO


def guard_streams() -> None:
    """A reader may leave, as `head` does. Results that a full disk refuses are still an error."""
    sys.stdout = _Guarded(sys.stdout, BrokenPipeError)
    sys.stderr = _Guarded(sys.stderr, OSError)


class _Guarded:
    def __init__(self, stream: TextIO | None, harmless: type[OSError]) -> None:
        self._stream = stream or Path(os.devnull).open("w")  # noqa: SIM115
        self._harmless = harmless
        if hasattr(self._stream, "reconfigure"):
            # A legacy Windows code page lacks some signs, and a kill must not lose printed lines.
            self._stream.reconfigure(errors="replace", line_buffering=True)

    def write(self, text: str) -> int:
        with suppress(self._harmless):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(self._harmless):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
