"""Writes a run as it happens."""

import itertools
import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic_core import to_json

from benchtwin.errors import InputError, RunError
from benchtwin.instruments.roles import Trace
from benchtwin.store import (
    APPLICATION_ID,
    FILE_NAME,
    FORMAT_VERSION,
    SCHEMA,
    last_time_s,
)
from benchtwin.store.liveness import WritersLock
from benchtwin.store.results import Result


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
    """Every call is committed when it returns, and outlives a killed process."""

    def __init__(self, folder: Path, info: Mapping[str, object] | None = None) -> None:
        """Start a run with its `info` or, given none, add to one that has stopped."""
        self.folder = folder
        self._inserts: dict[int, str] = {}
        self._lock = WritersLock(folder)
        self._database = sqlite3.connect(folder / FILE_NAME, isolation_level=None)
        try:
            self._prepare(info)
        except BaseException:
            self.close()
            if info is not None:
                (folder / FILE_NAME).unlink()  # Else the folder would pass for a run's.
            raise

    def _prepare(self, info: Mapping[str, object] | None) -> None:
        # With a write-ahead log a commit needs no disk sync, and readers never block it.
        self._execute("PRAGMA synchronous = OFF")
        self._execute("PRAGMA journal_mode = WAL")
        self._execute("PRAGMA synchronous = NORMAL")
        if info is not None:
            with self.transaction():
                self._execute(f"PRAGMA application_id = {APPLICATION_ID}")
                self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                for statement in SCHEMA.split(";"):
                    self._execute(statement)
                self.note(**info)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit the calls inside as one, also if an error cuts them short. It may be nested."""
        if self._database.in_transaction:
            yield
            return
        try:
            self._execute("BEGIN")
            yield
        finally:
            # SQLite rolls back by itself when the disk is full.
            if self._database.in_transaction:
                self._execute("COMMIT")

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
        self._execute(f"CREATE TABLE series_{series} (time_s REAL{columns})")
        row = (series, kind, name, _json(dict(units)), _json(details))
        self._execute("INSERT INTO series VALUES (?, ?, ?, ?, ?)", row)
        self._inserts[series] = f"INSERT INTO series_{series} VALUES (?{', ?' * len(units)})"
        return series

    def append(self, series: int, time_s: float, values: Iterable[float]) -> None:
        self._execute(self._inserts[series], (time_s, *values))

    def add_trace(self, time_s: float, name: str, trace: Trace) -> None:
        blobs = (trace.frequency_hz.astype("<f8").tobytes(), trace.s21.astype("<c16").tobytes())
        self._execute("INSERT INTO traces VALUES (?, ?, ?, ?)", (time_s, name, *blobs))

    def add_event(self, time_s: float, kind: str, text: str, details: object) -> None:
        self._execute(
            "INSERT INTO events VALUES (?, ?, ?, ?)", (time_s, kind, text, _json(details))
        )

    def add_last_event(self, kind: str, text: str) -> None:
        self.add_event(last_time_s(self._database), kind, text, {})

    def add_traffic(self, entries: list[Any]) -> None:
        if entries:
            self._execute("INSERT INTO traffic VALUES (?)", (zlib.compress(to_json(entries), 1),))

    def add_result(self, name: str, result: Result) -> None:
        row = (name, *astuple(result))
        self._execute(f"INSERT INTO results VALUES ({', '.join('?' * len(row))})", row)

    def close(self) -> None:
        # Folding the log in leaves one file that can be copied. A reader may be in the way.
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA busy_timeout = 0")
            self._database.execute("PRAGMA journal_mode = DELETE")
        self._database.close()
        self._lock.release()

    def _execute(self, statement: str, values: tuple[Any, ...] = ()) -> None:
        try:
            self._database.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise RunError(
                f"cannot write to {self.folder}: {error}. What was stored before is kept."
            ) from None


def _json(value: object) -> str:
    """NumPy's numbers and arrays stay numbers, so that a replay gets the same settings."""
    return json.dumps(value, default=lambda each: getattr(each, "tolist", each.__str__)())
