"""The one check before any file is written: it is no part of a run, and no input."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from os.path import realpath
from pathlib import Path

from benchtwin.errors import InputError

RUN_APPLICATION_ID = int.from_bytes(b"bTwn", "big")
"""Marks a run's database, whatever its name."""

_RUN_FILE = re.compile(r"run\.sqlite(-\w+)?|running\.lock", re.IGNORECASE)
_MOST_NAMED = 5


@dataclass
class _Command:
    inputs: list[Path] = field(default_factory=list)
    replaced: list[Path] = field(default_factory=list)


_command: ContextVar[_Command | None] = ContextVar("command", default=None)


@contextmanager
def guarding(arguments: Iterable[str], say: Callable[[str], object]) -> Iterator[None]:
    """Keep a command from writing over any file that it has read.

    At its end, `say` which files were replaced although its `arguments` did not name them.
    """
    named = {Path(re.sub(r"^--[\w-]+=", "", argument)) for argument in arguments}
    token = _command.set(command := _Command())
    try:
        yield
    finally:
        _command.reset(token)
        if unnamed := [str(path) for path in command.replaced if path not in named]:
            more = f" and {len(unnamed) - _MOST_NAMED} more" if unnamed[_MOST_NAMED:] else ""
            say(f"replaced {', '.join(unnamed[:_MOST_NAMED])}{more}")


def note_input(path: Path) -> None:
    """Record that the command has read this file."""
    if command := _command.get():
        command.inputs.append(path)


def note_replaced(path: Path) -> None:
    """Record that the command has replaced this file."""
    if command := _command.get():
        command.replaced.append(path)


def require_replaceable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a run's own file, one of the `inputs`, or a file that the command has read.

    Every writer calls this. Call it yourself to refuse before a long piece of work.
    """
    if any(map(_RUN_FILE.fullmatch, Path(realpath(path)).parts)) or _is_run_database(path):
        raise InputError(f"{path} is a run's own file, and is never written over. Name another.")
    if (identity := _identity(path)) is None:
        return
    for source in [*inputs, *(_command.get() or _Command()).inputs]:
        if _identity(source) == identity:
            alias = "" if source == path else f" ({source})"
            raise InputError(
                f"{path} is an input{alias}, and would be overwritten. Name another file."
            )


def _identity(path: Path) -> Hashable:
    """A value that is the same for every name of one file. None for anything but a file."""
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            # Some network drives number no files.
            return status.st_dev, status.st_ino or realpath(path)
    return None


def _is_run_database(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(72)
            return head.startswith(b"SQLite") and int.from_bytes(head[68:]) == RUN_APPLICATION_ID
    return False
