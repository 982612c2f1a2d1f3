import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benchtwin import InputError, export_run, load_run


def test_a_run_records_what_was_run_on_what(btex_run):
    info = btex_run.info
    assert (info["status"], info["simulated"], info["seed"]) == ("finished", True, 1)
    assert "def experiment" in info["script"]
    assert "[instruments.pump]" in info["bench_text"]
    assert "8753ES" in info["instruments"]["analyzer"]
    assert {"benchtwin", "python"} <= info["versions"].keys()
    assert len(btex_run.truth) == len(btex_run.readings["shift"]) > 100


def test_export_writes_every_number_as_stored(btex_run):
    export_run(btex_run, "csv")
    for name, table in (btex_run.readings | btex_run.estimates).items():
        written = np.genfromtxt(f"csv/{name}.csv", delimiter=",", skip_header=1)
        np.testing.assert_array_equal(written, table)


def test_a_newer_format_is_refused(btex_run):
    shutil.copytree(btex_run.folder, "run")
    with closing(sqlite3.connect("run/run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade benchtwin"):
        load_run("run")


def test_other_files_are_refused():
    with pytest.raises(InputError, match="is not a run"):
        load_run(".")
    Path("run.sqlite").write_text("not a database at all")
    with pytest.raises(InputError, match="cannot be read"):
        load_run(".")
