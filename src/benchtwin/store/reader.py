"""Reads a run, finished or not."""

import json
import logging
import math
import re
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.files.text import AnyPath
from benchtwin.instruments.roles import Trace
from benchtwin.notebooks import DisplaysAsReport
from benchtwin.store import APPLICATION_ID, FILE_NAME, FORMAT_VERSION, last_time_s
from benchtwin.store.backlog import read_backlog, with_backlog
from benchtwin.store.liveness import has_writer, was_left_open
from benchtwin.store.results import Exposure, Result
from benchtwin.store.writer import commit_gathered, place_of

_ROWS_AT_A_TIME = 20_000
_COPIED_ALONE = (
    f"{FILE_NAME} was copied without the rest of its folder, and may lack the last readings."
    " Copy the whole folder."
)


@dataclass(frozen=True)
class Series:
    """One table of readings, estimates or true values."""

    id: int
    kind: str
    name: str
    units: dict[str, str]
    details: dict[str, Any]

    def rows(self, database: sqlite3.Connection, after: int = 0) -> NDArray[np.float64]:
        """All but the first `after` rows, in stored order: the times, then each column."""
        query = f"SELECT * FROM series_{self.id:d} WHERE rowid > ? ORDER BY rowid"
        cursor = database.execute(query, [after])
        batches = iter(lambda: cursor.fetchmany(_ROWS_AT_A_TIME), [])
        nothing = np.empty((1 + len(self.units), 0))
        return np.hstack([nothing, *(np.array(rows, float).T for rows in batches)])

    def last(self, database: sqlite3.Connection) -> tuple[int, list[float | None]]:
        """The number of rows, and the last one with its time first. It is empty if none exists."""
        query = f"SELECT rowid, * FROM series_{self.id:d} ORDER BY rowid DESC LIMIT 1"
        count, *row = database.execute(query).fetchone() or (0,)
        return count, row


def list_series(database: sqlite3.Connection, after: int = 0) -> list[Series]:
    """The series whose id is above `after`."""
    rows = database.execute("SELECT * FROM series WHERE id > ? ORDER BY id", [after])
    return [
        Series(number, kind, name, json.loads(units), json.loads(details))
        for number, kind, name, units, details in rows
    ]


class StoredRun(DisplaysAsReport):
    """A run from disk. Each table has a column `time_s`, and is read when first asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder.absolute()  # The tables may be read after a change of folder.
        was_open, is_alive = was_left_open(place_of(folder)), has_writer(place_of(folder))
        with open_read_only(folder) as database:
            info = database.execute("SELECT key, json FROM info").fetchall()
            self.series = list_series(database)
            results = database.execute("SELECT * FROM results ORDER BY rowid").fetchall()
        self.info: dict[str, Any] = {key: json.loads(text) for key, text in info}
        """Status, seed, script, bench file, instrument identities, versions and the like."""
        if self.info["status"] == "running" and not is_alive:
            self.info["status"] = "interrupted"
            if not was_open:
                self.info["error"] = _COPIED_ALONE
                logging.getLogger("benchtwin").warning("warning: %s: %s", folder, _COPIED_ALONE)
        self.results: dict[str, Result] = {name: _result(*fields) for name, *fields in results}

    def __repr__(self) -> str:
        return f"<{self.info['status']} run of {self.info['experiment']} in {self.folder}>"

    @cached_property
    def readings(self) -> dict[str, pd.DataFrame]:
        """A table for each stream, by its name."""
        return self._tables("readings")

    @cached_property
    def estimates(self) -> dict[str, pd.DataFrame]:
        """A table for each estimator, by its name."""
        return self._tables("estimates")

    @cached_property
    def truth(self) -> pd.DataFrame | None:
        """The twin's true values at each reading. A run on hardware has none."""
        return self._tables("truth").get("truth")

    @cached_property
    def events(self) -> pd.DataFrame:
        """What happened, in order: `time_s`, `kind`, `text` and `details`."""
        with open_read_only(self._path) as database:
            rows = database.execute("SELECT * FROM events ORDER BY rowid").fetchall()
        parsed = [(*row[:3], json.loads(row[3])) for row in rows]
        return pd.DataFrame(parsed, columns=["time_s", "kind", "text", "details"])

    @cached_property
    def exposures(self) -> list[Exposure]:
        """The exposures in order. One that was never ended lasts until the run's last reading."""
        exposures = []
        for time_s, kind, _, details in self.events.itertuples(index=False):
            if kind == "exposure":
                end_s, delivered = max(self.duration_s, time_s), details.get("delivered")
                held = delivered and {name: Amount(*pair) for name, pair in delivered.items()}
                known = {"delivered": held, "ml_per_min": details.get("ml_per_min")}
                exposures.append(Exposure(details["sample"], time_s, end_s, **known))
            elif kind == "flush":
                settling_s = _number(details["settling_time_s"])
                exposures[-1] = replace(exposures[-1], end_s=time_s, settling_time_s=settling_s)
            elif "cut" in details:  # Nobody knows what the sensor saw while the run was away.
                is_spoilt = details["cut"] == "spoilt"
                exposures[-1] = replace(exposures[-1], delivered=None, is_spoilt=is_spoilt)
        return exposures

    @cached_property
    def duration_s(self) -> float:
        """How long the run has lasted, by the bench's clock."""
        with open_read_only(self._path) as database:
            return last_time_s(database)

    def traffic(self) -> Iterator[Any]:
        """The calls on ports, in order, with readings of the clock between them."""
        return chain.from_iterable(read_entries(self._path, "traffic"))

    def traces(self) -> Iterator[tuple[float, str, Trace]]:
        """The time, the line's name and the data of each sweep."""
        with open_read_only(self._path) as database:
            for time_s, name, hz, s21 in database.execute("SELECT * FROM traces ORDER BY rowid"):
                yield time_s, name, Trace(np.frombuffer(hz, "<f8"), np.frombuffer(s21, "<c16"))

    def _tables(self, kind: str) -> dict[str, pd.DataFrame]:
        with open_read_only(self._path) as database:
            return {each.name: _table(database, each) for each in self.series if each.kind == kind}


def load_run(folder: AnyPath) -> StoredRun:
    """Open the run in `folder`."""
    path = Path(folder)
    return StoredRun(path.parent if path.name == FILE_NAME else path)


def read_stream(folder: Path, name: str) -> pd.DataFrame:
    """Read one table of `readings`, without the others."""
    with open_read_only(folder) as database:
        streams = {each.name: each for each in list_series(database) if each.kind == "readings"}
        return _table(database, streams[name])


def read_entries(folder: Path, table: Literal["record", "traffic"]) -> Iterator[list[Any]]:
    """The entries that each commit added to the table."""
    with open_read_only(folder) as database:
        for (entries,) in database.execute(f"SELECT entries FROM {table} ORDER BY rowid"):
            yield json.loads(zlib.decompress(entries))


def format_of(folder: Path) -> int:
    with open_read_only(folder) as database:
        return int(database.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def open_read_only(folder: Path) -> Iterator[sqlite3.Connection]:
    """The database of the run in `folder`, once its format is known."""
    path = place_of(folder) / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder} is not a run: it has no {FILE_NAME}.")
    commit_gathered(folder)
    backlog = read_backlog(path.parent)
    try:
        # A half-read `traffic()` or `traces()` is closed by whichever thread collects it.
        database = sqlite3.connect(_read_only_uri(path), uri=True, check_same_thread=False)
        with closing(database):
            _require_known_format(database, path)
            with with_backlog(database, backlog) as whole:
                yield whole
    except sqlite3.DatabaseError as error:
        is_log_stuck = "unable to open" in str(error) and Path(f"{path}-wal").exists()
        advice = " Copy the folder to where it can be written." if is_log_stuck else ""
        raise InputError(f"{path} cannot be read: {error}.{advice}") from None


def _read_only_uri(path: Path) -> str:
    # SQLite refuses a host's name in a URI, and takes a Windows share as a path.
    return re.sub("^file://(?!/)", "file:////", path.absolute().as_uri()) + "?mode=ro"


def _table(database: sqlite3.Connection, series: Series) -> pd.DataFrame:
    values = series.rows(database).T
    in_order = values[values[:, 0].argsort(kind="stable")]
    table = pd.DataFrame(in_order, columns=["time_s", *series.units])
    table.attrs.update(series.details, units=series.units)
    return table


def _require_known_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        if database.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
            raise InputError(f"{path} holds no run without {path.name}-wal. Copy the whole folder.")
        raise InputError(f"{path} is not a benchtwin run.")
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, which is newer. Upgrade benchtwin.")


def _number(stored: float | None) -> float:
    return math.nan if stored is None else stored


def _result(*fields: Any) -> Result:
    value, sd, unit, sd_measurement, *rest = fields
    return Result(_number(value), _number(sd), unit, _number(sd_measurement), *rest)
