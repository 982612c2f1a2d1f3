"""Standard output and error that cannot hold up a run.

Ctrl-S, a click in a Windows console and a pager that nobody reads all block a write.
"""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

_PATIENCE_S = 0.05
_MOST_WAITING = 100_000

_in_use = threading.Lock()


@contextmanager
def unblocked_output() -> Iterator[None]:
    """Let output wait in memory while the terminal takes none. The end waits until all is out."""
    with ExitStack() as stack:
        if _in_use.acquire(blocking=False):
            stack.callback(_in_use.release)
            queue = _Queue(stack.enter_context(ThreadPoolExecutor(1, "benchtwin output")))
            for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
                if hasattr(stream, "reconfigure"):  # A file or a terminal, and not a notebook.
                    stack.enter_context(redirect(_Unblocked(stream, queue)))
        yield


class _Queue:
    def __init__(self, writer: ThreadPoolExecutor) -> None:
        self._writer = writer
        self._last: Future[None] | None = None
        self._asked = self._written = 0
        self._pid = os.getpid()

    def put(self, stream: TextIO, text: str) -> None:
        if os.getpid() != self._pid:  # A forked worker has no writing thread.
            self._write(stream, text)
            return
        if self._asked - self._written >= _MOST_WAITING:
            return
        is_flowing = self._last is None or self._last.done()
        self._asked += 1
        try:
            self._last = self._writer.submit(self._write, stream, text)
        except RuntimeError:  # The run is over, and a logger has kept the stream.
            self._write(stream, text)
        else:
            if is_flowing:  # Then a kill loses no line, and a prompt shows before its `input`.
                wait([self._last], _PATIENCE_S)

    def _write(self, stream: TextIO, text: str) -> None:
        with suppress(OSError, ValueError):
            stream.write(text)
            stream.flush()
        self._written += 1


class _Unblocked:
    def __init__(self, stream: TextIO, queue: _Queue) -> None:
        self._stream = stream
        self._queue = queue

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # Click finds out in this way that it is a text stream.
            raise TypeError("write() takes text")
        self._queue.put(self._stream, text)
        return len(text)

    def flush(self) -> None:
        """Every write is flushed."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
