"""The standard streams: results go to the output, and all else that is said to the error stream."""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO


def tell(text: str) -> None:
    print(text, file=sys.stderr)


def warn(text: object) -> None:
    tell(f"warning: {text}")


def user_agrees() -> bool:
    """Ask whether to go on. Anything but a yes is a no."""
    print("Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    line = b""
    # Unbuffered, since the lines after this one may answer a run's prompts.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keys:
        line = keys.readline()
    if not line:
        tell("\nThere is nobody to ask. --yes skips the question.")
    return line.strip().lower() in (b"y", b"yes")


def guard_streams() -> None:
    """Keep a run going when the reader of its output leaves, as `head` does.

    Results that a full disk refuses are still an error.
    """
    # Windows reports a closed pipe as an invalid argument.
    sys.stdout = _Guarded(sys.stdout, lambda error: error.errno in (errno.EPIPE, errno.EINVAL))
    sys.stderr = _Guarded(sys.stderr, lambda error: True)


class _Guarded:
    def __init__(self, stream: TextIO | None, is_harmless: Callable[[OSError], bool]) -> None:
        self._stream = stream or Path(os.devnull).open("w")  # noqa: SIM115
        self._is_harmless = is_harmless
        if hasattr(self._stream, "reconfigure"):
            # A legacy Windows code page lacks some signs, and a kill must not lose printed lines.
            self._stream.reconfigure(errors="replace", line_buffering=True)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, method: Callable[..., object], *arguments: str) -> None:
        try:
            method(*arguments)
        except OSError as error:
            if not self._is_harmless(error):
                raise

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
