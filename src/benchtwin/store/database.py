"""The writer's connection to SQLite. It outlasts what other programs do to the files."""

import os
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

from benchtwin.store import FILE_NAME
from benchtwin.store.backlog import (
    BACKLOG_NAME,
    Statement,
    extend_backlog,
    is_applied,
    read_backlog,
    start_backlog,
)
from benchtwin.store.filesystem import ConnectionLocks, sync_to_disk

_SYNC_INTERVAL_S = 2.0
_PATIENCE_WITH_READERS_MS = 1000
_WITHOUT_JOURNAL_FILE = "PRAGMA journal_mode = MEMORY"
"""Entering or leaving the log's mode changes two bytes. A journal would add three disk syncs."""


class Database:
    """Commits without ever waiting for another program.

    A commit outlives a kill at once, and a power cut after 2 s.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path, self._log = folder / FILE_NAME, folder / f"{FILE_NAME}-wal"
        self._names = os.fsencode(self._path), os.fsencode(self._log)
        self._connect()
        backlog = read_backlog(folder)
        self._backlog = [] if is_applied(backlog, self.connection) else backlog
        self._definitions: list[Statement] = []
        self._is_closed = threading.Event()
        threading.Thread(target=self._keep_syncing, name="benchtwin sync", daemon=True).start()

    def remember(self, definition: str) -> None:
        """Keep a `CREATE TABLE IF NOT EXISTS`, in case another program drops the table."""
        self._definitions.append((definition, ()))

    def commit(self, statements: list[Statement]) -> None:
        """Store all of the statements or none. The list is emptied as soon as they are stored."""
        if self._identities() != self._identities_at_start:
            self._replace_files()
            self._connect()
        try:
            self._write(statements)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                self._backlog = self._backlog or start_backlog(self._folder)
                extend_backlog(self._folder, statements)
                self._backlog += statements
                statements.clear()
            elif "no such table" in str(error):
                self._backlog[:0] = self._definitions
                self._write(statements)
            else:
                raise

    def close(self) -> None:
        """Leave all in one file, which can be copied alone."""
        self._is_closed.set()
        self._locks.allow_exclusive_use()
        with suppress(sqlite3.Error, OSError):
            if self._backlog:
                self.commit([])
            if self._backlog or not self._fold_log_in():
                self._replace_files()
        self._disconnect()

    def _connect(self) -> None:
        self.connection = connection = sqlite3.connect(
            self._path, isolation_level=None, check_same_thread=False
        )
        try:
            # With a write-ahead log a commit needs no disk sync, and readers never block it.
            connection.execute("PRAGMA synchronous = NORMAL")
            if not self._path.stat().st_size:
                connection.execute(_WITHOUT_JOURNAL_FILE)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA user_version")  # The first read makes the log.
            connection.execute("PRAGMA busy_timeout = 0")
        except BaseException:
            connection.close()
            raise
        self._locks = ConnectionLocks(self._path)
        self._identities_at_start = self._identities()

    def _disconnect(self) -> None:
        self.connection.close()
        self._locks.close()

    def _identities(self) -> tuple[int, int] | None:
        if os.name == "nt":  # Windows lets nobody remove a file that is open.
            return None
        path, log = self._names
        try:
            return os.stat(path).st_ino, os.stat(log).st_ino  # noqa: PTH116 (twice as fast)
        except OSError:
            return None

    def _write(self, statements: list[Statement]) -> None:
        execute, is_whole = self.connection.execute, False
        try:
            execute("BEGIN IMMEDIATE")
            for statement, values in self._backlog + statements:
                execute(statement, values)
            is_whole = True
            execute("COMMIT")
        except sqlite3.Error:
            is_whole = False
            raise
        finally:
            # A Ctrl-C may land on either side of the commit.
            if self.connection.in_transaction:
                execute("ROLLBACK")
            elif is_whole:
                statements.clear()
                self._drop_backlog()

    def _drop_backlog(self) -> None:
        if self._backlog:
            self._backlog = []
            with suppress(OSError):
                (self._folder / BACKLOG_NAME).unlink()

    def _fold_log_in(self) -> bool:
        execute = self.connection.execute
        with suppress(sqlite3.OperationalError):  # Another program has the file open.
            execute(_WITHOUT_JOURNAL_FILE)
            return True
        execute(f"PRAGMA busy_timeout = {_PATIENCE_WITH_READERS_MS}")
        _, logged, folded = execute("PRAGMA wal_checkpoint(FULL)").fetchone()
        return bool(logged == folded >= 0)

    def _replace_files(self) -> None:
        """Put a whole copy in place of files that were removed, or that another program clings to.

        This connection still sees everything, and the other program keeps the file that it has.
        """
        self._folder.mkdir(parents=True, exist_ok=True)
        copy = self._folder / f"{FILE_NAME}-new"
        try:
            with closing(sqlite3.connect(copy)) as target:
                self.connection.backup(target)
                target.execute("PRAGMA journal_mode = DELETE")
                with target:
                    for statement, values in self._backlog:
                        target.execute(statement, values)
            self._disconnect()
            for ending in ("-wal", "-shm"):
                Path(f"{self._path}{ending}").unlink(missing_ok=True)  # Windows may refuse.
            copy.replace(self._path)
            self._drop_backlog()
        finally:
            copy.unlink(missing_ok=True)

    def _keep_syncing(self) -> None:
        """Write the log through to the disk, in a thread so that a slow one holds up nothing."""
        while not self._is_closed.wait(_SYNC_INTERVAL_S):
            for path in (self._log, self._folder / BACKLOG_NAME, self._folder, self._folder.parent):
                sync_to_disk(path)
