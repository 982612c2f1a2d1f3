import sqlite3
from contextlib import closing

from benchtwin import load_run


def restored(dump, changes=""):
    """The run that an SQL dump holds, made in the working folder."""
    with closing(sqlite3.connect("run.sqlite")) as database:
        database.executescript(dump.read_text(encoding="utf-8") + changes)
    return load_run(".")
