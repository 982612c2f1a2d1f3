"""Nothing that another program does to a run's files loses a reading or ends the run."""

import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from benchtwin import load_run, run_experiment
from benchtwin.store import database, filesystem
from benchtwin.store.liveness import has_writer
from benchtwin.store.writer import RunWriter, claim_folder

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows keeps open files in place")
FILE = Path("run/run.sqlite")


class Log:
    """A run of one stream, which counts its readings."""

    def __init__(self):
        self.writer = RunWriter(claim_folder(Path("run"), ""), {"status": "running"})
        self._series = self.writer.add_series("readings", "count", {"n": ""})
        self._count = 0

    def add(self, readings):
        for _ in range(readings):
            self._count += 1
            self.writer.append(self._series, self._count, [self._count])

    def close(self):
        self.writer.note(status="finished")
        self.writer.close()


@pytest.fixture
def log():
    made = Log()
    made.add(5)
    yield made
    made.writer.close()


def stored(folder="run"):
    return load_run(folder).readings["count"]["n"].tolist()


def after_a_kill():
    """The files as they are now, with no writer to finish them."""
    shutil.copytree("run", "killed")
    return stored("killed")


def alone():
    Path("alone").mkdir()
    shutil.copy(FILE, "alone")
    return "alone"


def browse():
    code = f"import sqlite3; c = sqlite3.connect({str(FILE)!r}); c.execute('SELECT * FROM info')"
    subprocess.run([sys.executable, "-S", "-c", f"{code}.fetchall(); c.close()"], check=True)


@pytest.mark.parametrize("has_lasting_locks", [True, False], ids=["linux", "other systems"])
def test_a_backup_from_inside_and_a_look_from_outside(has_lasting_locks, monkeypatch):
    if not has_lasting_locks:
        monkeypatch.setattr(filesystem.ConnectionLocks, "_set", lambda *_: None)
    with closing(Log()) as log:
        log.add(5)
        shutil.copytree("run", "backup")
        browse()
        log.add(5)
        assert after_a_kill() == [*range(1, 11)]


def test_a_program_that_holds_the_write_lock(log):
    with closing(sqlite3.connect(FILE, isolation_level=None)) as browser:
        browser.execute("BEGIN IMMEDIATE")
        log.add(5)
        assert stored() == after_a_kill() == [*range(1, 11)]
    log.add(1)
    assert not list(Path("run").glob("*backlog"))
    shutil.copy("killed/run.sqlite-backlog", "run")  # As if it had been killed before removing it.
    assert stored() == [*range(1, 12)]
    RunWriter(Path("killed")).close()
    assert not list(Path("killed").glob("*backlog"))
    assert stored("killed") == [*range(1, 11)]


@posix_only
@pytest.mark.parametrize("hold", ["SELECT 1", "BEGIN", "BEGIN IMMEDIATE"])
def test_the_one_file_is_whole_although_a_program_has_it_open_at_the_end(hold, log, monkeypatch):
    monkeypatch.setattr(database, "_PATIENCE_WITH_READERS_MS", 0)
    with closing(sqlite3.connect(FILE, isolation_level=None)) as browser:
        browser.execute(hold)
        browser.execute("SELECT * FROM series_1").fetchall()
        log.add(5)
        log.close()
        assert stored(alone()) == [*range(1, 11)]
    assert load_run("run").info["status"] == "finished"


def test_the_one_file_of_a_run_that_goes_on_says_that_it_may_lack_readings(log, caplog):
    with closing(sqlite3.connect(FILE)) as browser:
        browser.execute("PRAGMA wal_checkpoint")
    log.add(5)
    assert len(stored(alone())) == 5
    assert "Copy the whole folder" in caplog.text


@posix_only
@pytest.mark.parametrize("pattern", ["*-wal", "*.sqlite", "*.sqlite*"])
def test_files_that_are_deleted_come_back(pattern, log):
    for path in Path("run").glob(pattern):
        path.unlink()
    log.add(5)
    assert after_a_kill() == [*range(1, 11)]


def test_a_table_that_is_dropped_does_not_end_the_run(log):
    with closing(sqlite3.connect(FILE)) as browser:
        browser.execute("DROP TABLE series_1")
    log.add(2)
    assert stored() == [6, 7]


def test_the_log_is_synced_while_the_script_does_nothing(monkeypatch):
    is_synced = threading.Event()
    monkeypatch.setattr(database, "_SYNC_INTERVAL_S", 0.01)
    with closing(Log()):
        log = Path("run/run.sqlite-wal").stat()
        monkeypatch.setattr(
            os, "fsync", lambda file: os.path.samestat(os.fstat(file), log) and is_synced.set()
        )
        assert is_synced.wait(60)


@posix_only
def test_one_who_looks_at_a_dead_run_does_not_make_it_look_alive(log):
    import fcntl

    assert has_writer(Path("run"))
    shutil.copytree("run", "dead")
    with Path("dead/running.lock").open() as other_reader:
        fcntl.flock(other_reader, fcntl.LOCK_SH)
        assert load_run("dead").info["status"] == "interrupted"


@posix_only
@pytest.mark.parametrize(("kind", "warnings"), [("cifs", 1), ("nfs4", 1), ("ext4", 0)])
def test_a_network_share_is_warned_of(kind, warnings, monkeypatch):
    place = Path("lab share").resolve()
    mounts = f"/dev/sda / ext4 rw 0 0\n//s/x {str(place).replace(' ', chr(92) + '040')} {kind} rw"
    monkeypatch.setattr(filesystem, "_mount_table", lambda: mounts)
    run = run_experiment(lambda run: None, bench="btex", out=place / "run")
    assert run.events["text"].str.contains("network share").sum() == warnings


def test_a_script_may_change_folder():
    def experiment(run):
        Path("plots").mkdir()
        os.chdir("plots")
        run.result("gain", 2)
        assert load_run(run.folder).results["gain"].value == 2

    here = Path.cwd()
    assert run_experiment(experiment, bench="btex", out="run").results["gain"].value == 2
    assert Path.cwd() == here
