"""Statements that wait in a file beside the database, while another program has locked it.

A line holds one commit, as JSON. The first statement enters the backlog's random name in the
table `backlogs`, so that none is applied twice.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from benchtwin.store import FILE_NAME

Statement = tuple[str, Sequence[Any]]

BACKLOG_NAME = f"{FILE_NAME}-backlog"


def start_backlog(folder: Path) -> list[Statement]:
    statements: list[Statement] = [("INSERT INTO backlogs VALUES (?)", [uuid4().hex])]
    (folder / BACKLOG_NAME).write_bytes(b"")
    extend_backlog(folder, statements)
    return statements


def extend_backlog(folder: Path, statements: list[Statement]) -> None:
    line = json.dumps(statements, default=_plain)
    with (folder / BACKLOG_NAME).open("a", encoding="ascii") as file:
        file.write(f"\n{line}")  # A line that a kill cut short then spoils no other.


def read_backlog(folder: Path) -> list[Statement]:
    statements: list[Statement] = []
    with suppress(OSError):
        for line in (folder / BACKLOG_NAME).read_bytes().splitlines():
            with suppress(ValueError):
                statements += json.loads(line, object_hook=lambda blob: bytes.fromhex(blob["hex"]))
    return statements


def is_applied(backlog: list[Statement], database: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM backlogs WHERE name = ?"
    return not backlog or database.execute(query, backlog[0][1]).fetchone() is not None


@contextmanager
def with_backlog(
    database: sqlite3.Connection, backlog: list[Statement]
) -> Iterator[sqlite3.Connection]:
    """Give a reader the database itself or, if there is a backlog, a copy with that applied."""
    if not backlog:
        yield database
        return
    with closing(sqlite3.connect("", isolation_level=None, check_same_thread=False)) as copy:
        database.backup(copy)
        copy.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # The statements reach no other file.
        if not is_applied(backlog, copy):
            for statement, values in backlog:
                copy.execute(statement, values)
        yield copy


def _plain(value: Any) -> object:
    return {"hex": value.hex()} if isinstance(value, bytes) else float(value)
