"""Lines that a person types, read without ever waiting for one."""

import os
import select
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from typing import Protocol

from benchtwin.notebooks import in_notebook


class Keyboard(Protocol):
    def line(self, question: str | None) -> str | None:
        """The next whole line, if there is one. `question` is the prompt that is open, if any."""


def find_keyboard() -> Keyboard:
    return _Notebook() if in_notebook() else _StandardInput()


class _StandardInput:
    """Reads the terminal or, only during a prompt, a pipe: that may be for the script's `input`."""

    def __init__(self) -> None:
        self._typed = bytearray()

    def line(self, question: str | None) -> str | None:
        # There may be no standard input, or only a stand-in without a file.
        with suppress(AttributeError, OSError, ValueError):
            file = sys.stdin.fileno()
            while (question is not None or os.isatty(file)) and (key := _next_key(file)):
                if key == b"\n":
                    typed, self._typed = self._typed, bytearray()
                    return typed.decode(errors="replace").strip()
                self._typed += key
                if key == b"\b":
                    del self._typed[-2:]
        return None


def _next_key(file: int) -> bytes:
    if sys.platform == "win32":
        import msvcrt

        if not (os.isatty(file) and msvcrt.kbhit()):
            return b""
        return msvcrt.getwche().replace("\r", "\n").encode(errors="replace")
    # A job in the background that reads its terminal is suspended, with its pump turning.
    if os.isatty(file) and os.tcgetpgrp(file) != os.getpgrp():
        return b""
    return os.read(file, 1) if select.select([file], [], [], 0)[0] else b""


class _Notebook:
    """Shows a box to type in. It cannot be withdrawn, so an unused one serves the next prompt."""

    def __init__(self) -> None:
        self._box: Future[str] | None = None

    def line(self, question: str | None) -> str | None:
        if self._box is None and question is not None:
            self._box = box = Future[str]()

            def ask() -> None:
                with suppress(Exception):  # A notebook that runs unattended takes no input.
                    box.set_result(input("Answer: "))

            threading.Thread(target=copy_context().run, args=[ask], daemon=True).start()
        if self._box is None or not self._box.done():
            return None
        typed, self._box = self._box.result(), None
        return typed.strip()
