"""Writes a run as it happens."""

import itertools
import json
import math
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from benchtwin.errors import InputError, RunError
from benchtwin.instruments.roles import Trace
from benchtwin.store import (
    APPLICATION_ID,
    FILE_NAME,
    FORMAT_VERSION,
    SCHEMA,
    last_time_s,
)
from benchtwin.store.backlog import Statement
from benchtwin.store.database import Database
from benchtwin.store.liveness import WritersLock
from benchtwin.store.results import Result

T = TypeVar("T")

_GATHER_S = 0.1
_DISK_ERRORS = (sqlite3.OperationalError, OSError)
_FREQUENCY, _S21 = np.dtype("<f8"), np.dtype("<c16")

_gathering: set["RunWriter"] = set()

stand_ins: dict[Path, Path] = {}
"""The folders that this process reads in place of others, while it resumes those."""


def place_of(folder: Path) -> Path:
    return stand_ins.get(folder.absolute(), folder)


def commit_gathered(folder: Path) -> None:
    """Let a reader in the writer's own process see every reading."""
    for writer in list(_gathering):
        if writer.folder == folder.absolute():
            writer.commit()


def claim_folder(out: Path | None, name: str) -> Path:
    """Make the run's folder and its empty file, in a way that two runs cannot both succeed at."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    numbered = (Path("runs", f"{stem}-{number}") for number in itertools.count(2))
    for folder in [out] if out else itertools.chain([Path("runs", stem)], numbered):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / FILE_NAME).touch(exist_ok=False)
        except OSError as error:
            if not (folder / FILE_NAME).is_file():
                raise InputError(f"cannot make a run in {folder}: {error.strerror}.") from None
        else:
            return folder
    raise InputError(f"{out} holds a run already. Name a new folder.")


class RunWriter:
    """Adds to a run's database. A call is committed when it returns, and outlives a kill."""

    def __init__(self, folder: Path, info: Mapping[str, object] | None = None) -> None:
        """Start a run with its `info` or, given none, add to one that has stopped."""
        self.folder = folder.absolute()
        self.folder_as_given = folder
        self.before_commit: Callable[[], None] = lambda: None
        """May add to each commit."""
        self._inserts: dict[int, str] = {}
        self._statements: list[Statement] = []
        self._depth = 0
        self._gather_until_s = -math.inf
        self._mutex = threading.RLock()
        try:
            self._open(self.folder, info)
        except BaseException:
            if info is not None:
                (folder / FILE_NAME).unlink()  # Else the folder would pass for a run's.
            raise

    def _open(self, folder: Path, info: Mapping[str, object] | None) -> None:
        with ExitStack() as cleanup:
            try:
                cleanup.callback(WritersLock(folder).release)
                self._database = cleanup.enter_context(closing(Database(folder)))
            except _DISK_ERRORS as error:
                raise self._cannot_write(error) from None
            if info is not None:
                self._begin(info)
            self._cleanup = cleanup.pop_all()

    def _begin(self, info: Mapping[str, object]) -> None:
        with self.transaction():
            self._execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for definition in SCHEMA.split(";"):
                self._create(definition)
            self.note(**info)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit the calls inside as one, also if an error cuts them short. It may be nested."""
        with self._mutex:
            depth = self._depth
            try:
                self._depth = depth + 1
                yield
            finally:
                self._depth = depth
                self._commit_if_due()

    def in_transaction(self, action: Callable[..., T], *arguments: object) -> T:
        """As `transaction`, for each reading: no Ctrl-C can leave it open, and it is quicker."""
        with self._mutex:
            depth = self._depth
            try:
                self._depth = depth + 1
                return action(*arguments)
            finally:
                self._depth = depth
                self._commit_if_due()

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Commit only ten times a second, and at the end. For readings that can be made again."""
        try:
            _gathering.add(self)
            yield
        finally:
            _gathering.discard(self)
            self.commit()

    def commit(self) -> None:
        """Store what has been gathered."""
        with self._mutex:
            self._gather_until_s = -math.inf
            self._commit_if_due()

    def note(self, **info: object) -> None:
        for key, value in info.items():
            self._execute("REPLACE INTO info VALUES (?, ?)", (key, _json(value)))

    def add_series(
        self,
        kind: Literal["readings", "estimates", "truth"],
        name: str,
        units: Mapping[str, str],
        **details: object,
    ) -> int:
        series = len(self._inserts) + 1
        columns = "".join(f", c{index} REAL" for index in range(len(units)))
        row = (series, kind, name, _json(dict(units)), _json(details))
        with self.transaction():
            self._create(f"CREATE TABLE series_{series} (time_s REAL{columns})")
            self._execute("INSERT INTO series VALUES (?, ?, ?, ?, ?)", row)
        self._inserts[series] = f"INSERT INTO series_{series} VALUES (?{', ?' * len(units)})"
        return series

    def append(self, series: int, time_s: float, values: Iterable[float]) -> None:
        self._execute(self._inserts[series], (time_s, *values))

    def add_trace(self, time_s: float, name: str, trace: Trace) -> None:
        blobs = (
            trace.frequency_hz.astype(_FREQUENCY, copy=False).tobytes(),
            trace.s21.astype(_S21, copy=False).tobytes(),
        )
        self._execute("INSERT INTO traces VALUES (?, ?, ?, ?)", (time_s, name, *blobs))

    def add_event(self, time_s: float, kind: str, text: str, details: object) -> None:
        self._execute(
            "INSERT INTO events VALUES (?, ?, ?, ?)", (time_s, kind, text, _json(details))
        )

    def add_last_event(self, kind: str, text: str) -> None:
        self.add_event(last_time_s(self._database.connection), kind, text, {})

    def add_entries(self, table: Literal["record", "traffic"], entries: bytes) -> None:
        """Add a JSON list."""
        if entries != b"[]":
            self._execute(f"INSERT INTO {table} VALUES (?)", (zlib.compress(entries, 1),))

    def add_result(self, name: str, result: Result) -> None:
        row = (name, *astuple(result))
        self._execute(f"INSERT INTO results VALUES ({', '.join('?' * len(row))})", row)

    def close(self) -> None:
        with self._mutex:
            self._cleanup.close()

    def _create(self, definition: str) -> None:
        definition = definition.replace("CREATE TABLE", "CREATE TABLE IF NOT EXISTS")
        self._database.remember(definition)
        self._execute(definition)

    def _execute(self, statement: str, values: tuple[Any, ...] = ()) -> None:
        with self._mutex:
            self._statements.append((statement, values))
            if not self._depth:
                self._commit_if_due()

    def _commit_if_due(self) -> None:
        if self._depth or (self in _gathering and time.monotonic() < self._gather_until_s):
            return
        try:
            self._depth = 1
            self.before_commit()
            if self._statements:
                self._database.commit(self._statements)
        except Exception as error:
            self._statements.clear()  # They would fail every later commit too.
            if isinstance(error, _DISK_ERRORS):
                raise self._cannot_write(error) from None
            raise
        finally:
            self._depth = 0
        self._gather_until_s = time.monotonic() + _GATHER_S

    def _cannot_write(self, error: Exception) -> RunError:
        return RunError(
            f"cannot write to {self.folder_as_given}: {error}. What was stored before is kept."
        )


def _json(value: object) -> str:
    """Write JSON in which NumPy's numbers stay numbers, so that a replay gets the same settings."""
    return json.dumps(value, default=lambda each: getattr(each, "tolist", each.__str__)())
