"""Series as arrays, and a reader that keeps up with a run while it is being written."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchtwin.reports.chart import Floats
from benchtwin.store.reader import open_read_only

_ROWS_AT_A_TIME = 20_000


@dataclass
class Samples:
    """Readings, estimates or the truth. `details` are those that the store keeps."""

    name: str
    units: dict[str, str]
    details: dict[str, Any]
    columns: Floats
    """The time in s, then one for each of `units`."""

    @property
    def time_s(self) -> Floats:
        return self.columns[0]  # type: ignore[no-any-return]

    def __getitem__(self, column: str) -> Floats:
        return self.columns[1 + list(self.units).index(column)]  # type: ignore[no-any-return]


@dataclass
class EstimatedStream:
    readings: Samples
    estimates: list[Samples] = field(default_factory=list)


@dataclass(frozen=True)
class Glance:
    """A stream in one line."""

    name: str
    count: int
    time_s: float | None
    latest: list[tuple[str, float | None, str]]
    """Name, value and unit of each signal."""


class SeriesReader:
    """Reads only the series that it is asked for, and of those only the rows that are new."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._series: dict[int, Samples] = {}
        self._streams: dict[str, int] = {}
        self._estimates: defaultdict[str, list[int]] = defaultdict(list)
        self._truth: int | None = None

    def glances(self) -> list[Glance]:
        """Of every stream."""
        with self._snapshot() as database:
            return [self._glance(database, number) for number in self._streams.values()]

    def streams(self, names: Sequence[str]) -> list[EstimatedStream]:
        with self._snapshot() as database:
            return [
                EstimatedStream(
                    self._catch_up(database, self._streams[name]),
                    [self._catch_up(database, number) for number in self._estimates[name]],
                )
                for name in names
            ]

    def truth(self) -> Samples | None:
        with self._snapshot() as database:
            return None if self._truth is None else self._catch_up(database, self._truth)

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        # Never kept open: a run cannot fold its log into one file while it has a reader.
        with open_read_only(self._folder) as database:
            database.execute("BEGIN")
            self._notice_new_series(database)
            yield database

    def _notice_new_series(self, database: sqlite3.Connection) -> None:
        query = "SELECT id, kind, name, units, details FROM series WHERE id > ? ORDER BY id"
        for number, kind, name, *texts in database.execute(query, [max(self._series, default=0)]):
            units, details = map(json.loads, texts)
            self._series[number] = Samples(name, units, details, np.empty((1 + len(units), 0)))
            if kind == "readings":
                self._streams[name] = number
            elif kind == "estimates":
                self._estimates[details["stream"]].append(number)
            elif kind == "truth":
                self._truth = number

    def _catch_up(self, database: sqlite3.Connection, number: int) -> Samples:
        series = self._series[number]
        query = f"SELECT * FROM series_{number:d} WHERE rowid > ? ORDER BY rowid"
        cursor = database.execute(query, [len(series.time_s)])
        batches = iter(lambda: cursor.fetchmany(_ROWS_AT_A_TIME), [])
        if new := [np.array(rows, float).T for rows in batches]:
            series.columns = np.ascontiguousarray(np.hstack([series.columns, *new]))
            if (np.diff(series.time_s) < 0).any():
                series.columns = series.columns[:, np.argsort(series.time_s, kind="stable")]
        return series

    def _glance(self, database: sqlite3.Connection, number: int) -> Glance:
        series = self._series[number]
        query = f"SELECT rowid, * FROM series_{number:d} ORDER BY rowid DESC LIMIT 1"
        count, time_s, *values = database.execute(query).fetchone() or (0, None)
        last = dict(zip(series.units, values, strict=False))
        latest = [(name, last.get(name), series.units[name]) for name in series.details["signals"]]
        return Glance(series.name, count, time_s, latest)
