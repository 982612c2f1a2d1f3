"""A run on disk: a folder with one SQLite file. docs/runs.md describes the format."""

import sqlite3

from benchtwin.files.guard import RUN_APPLICATION_ID

FILE_NAME = "run.sqlite"
FORMAT_VERSION = 2
APPLICATION_ID = RUN_APPLICATION_ID

# Each series has a table `series_<id>` of `time_s, c0, c1, ...`, so no user's text is ever SQL.
SCHEMA = """
CREATE TABLE info (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE series (id INTEGER PRIMARY KEY, kind TEXT, name TEXT, units TEXT, details TEXT);
CREATE TABLE events (time_s REAL, kind TEXT, text TEXT, details TEXT);
CREATE TABLE traces (time_s REAL, name TEXT, frequency_hz BLOB, s21 BLOB);
CREATE TABLE traffic (entries BLOB);
CREATE TABLE record (entries BLOB);
CREATE TABLE backlogs (name TEXT PRIMARY KEY);
CREATE TABLE results (
    name TEXT PRIMARY KEY, value REAL, sd REAL, unit TEXT, sd_measurement REAL, truth REAL,
    exposure TEXT, time_s REAL, detection_limit REAL, tau_s REAL, tau_s_sd REAL,
    low REAL, high REAL, below REAL, above REAL
);
"""


def last_time_s(database: sqlite3.Connection) -> float:
    """The time of the latest reading or event."""
    series = database.execute("SELECT id FROM series WHERE kind = 'readings'").fetchall()
    tables = ["events", *(f"series_{number:d}" for (number,) in series)]
    last = "SELECT time_s FROM {} ORDER BY rowid DESC LIMIT 1"
    rows = (database.execute(last.format(table)).fetchone() for table in tables)
    return max((float(row[0]) for row in rows if row), default=0.0)
