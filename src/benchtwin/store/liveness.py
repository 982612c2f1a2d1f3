"""Tells a run that is going on from one whose process was killed."""

from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from benchtwin.store.filesystem import is_locked

_LOCK_NAME = "running.lock"


class WritersLock:
    """The lock that is held while a run is written. The system frees it if the writer dies."""

    def __init__(self, folder: Path) -> None:
        # Open to all, so that the computer's other users can try it.
        self._lock = FileLock(folder / _LOCK_NAME, thread_local=False, mode=0o666)
        self._lock.acquire(timeout=30)

    def release(self) -> None:
        self._lock.release()
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()


def has_writer(folder: Path) -> bool:
    return was_left_open(folder) and is_locked(folder / _LOCK_NAME)


def was_left_open(folder: Path) -> bool:
    """Whether a writer has this very folder open, or died while it had."""
    return (folder / _LOCK_NAME).exists()
