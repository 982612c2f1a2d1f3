"""Series as arrays, and a reader that keeps up with a run while it is being written."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchtwin.reports.chart import Floats
from benchtwin.store.reader import Series, list_series, open_read_only


@dataclass
class Columns:
    """The numbers of a series, in time order. `details` are those that the store keeps."""

    name: str
    units: dict[str, str]
    details: dict[str, Any]
    values: Floats
    """The time in s, then one for each of `units`."""

    @property
    def time_s(self) -> Floats:
        return self.values[0, :]

    def __getitem__(self, column: str) -> Floats:
        return self.values[1 + list(self.units).index(column), :]


@dataclass
class EstimatedStream:
    readings: Columns
    estimates: list[Columns] = field(default_factory=list)


@dataclass(frozen=True)
class StreamSummary:
    """A stream in one line."""

    name: str
    count: int
    time_s: float | None
    latest: dict[str, float | None]
    """The last value of each signal."""
    units: dict[str, str]


class SeriesReader:
    """Reads only the series that it is asked for, and of those only the rows that are new."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[int, Columns] = {}
        self._streams: dict[str, Series] = {}
        self._estimates: defaultdict[str, list[Series]] = defaultdict(list)
        self._truth: Series | None = None

    def summaries(self) -> list[StreamSummary]:
        """A line on each stream."""
        with self._snapshot() as database:
            return [_summary(database, series) for series in self._streams.values()]

    def streams(self, names: Sequence[str]) -> list[EstimatedStream]:
        with self._snapshot() as database:
            return [
                EstimatedStream(
                    self._catch_up(database, self._streams[name]),
                    [self._catch_up(database, series) for series in self._estimates[name]],
                )
                for name in names
            ]

    def truth(self) -> Columns | None:
        with self._snapshot() as database:
            return None if self._truth is None else self._catch_up(database, self._truth)

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        # Never kept open: a run cannot fold its log into one file while it has a reader.
        with open_read_only(self._folder) as database:
            database.execute("BEGIN")
            for series in list_series(database, after=max(self._loaded, default=0)):
                self._add(series)
            yield database

    def _add(self, series: Series) -> None:
        nothing = np.empty((1 + len(series.units), 0))
        self._loaded[series.id] = Columns(series.name, series.units, series.details, nothing)
        if series.kind == "readings":
            self._streams[series.name] = series
        elif series.kind == "estimates":
            self._estimates[series.details["stream"]].append(series)
        elif series.kind == "truth":
            self._truth = series

    def _catch_up(self, database: sqlite3.Connection, series: Series) -> Columns:
        loaded = self._loaded[series.id]
        if (new := series.rows(database, after=len(loaded.time_s))).size:
            loaded.values = np.ascontiguousarray(np.hstack([loaded.values, new]))
            if (np.diff(loaded.time_s) < 0).any():
                loaded.values = loaded.values[:, np.argsort(loaded.time_s, kind="stable")]
        return loaded


def _summary(database: sqlite3.Connection, series: Series) -> StreamSummary:
    count, row = series.last(database)
    last = dict(zip(series.units, row[1:], strict=False))
    latest = {name: last.get(name) for name in series.details["signals"]}
    return StreamSummary(series.name, count, row[0] if row else None, latest, series.units)
