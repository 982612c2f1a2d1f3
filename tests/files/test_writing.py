import gzip
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from benchtwin import InputError, load_run
from benchtwin.files.guard import guarding
from benchtwin.files.tables import write_csv
from benchtwin.files.text import read_text, replacing, write_text

TABLE = pd.DataFrame({"t": [0, 1]})


@pytest.mark.parametrize(
    "name",
    [
        "run/run.sqlite",
        "run/run.sqlite-wal",
        "run/run.sqlite-shm/a.csv",
        "run/running.lock",
        "hard",
        "soft",
    ],
)
def test_a_runs_own_files_are_never_written(btex_run, name):
    shutil.copytree(btex_run.folder, "run")
    os.link("run/run.sqlite", "hard")
    Path("soft").symlink_to("run/run.sqlite")
    with pytest.raises(InputError, match="a run's own file"):
        write_csv(TABLE, Path(name))
    assert load_run("run").results.keys() == btex_run.results.keys()


@pytest.mark.parametrize("name", ["in.txt", "folder/../in.txt", "hard", "soft"])
def test_a_command_never_writes_over_what_it_read(name):
    source = write_text(Path("in.txt"), "precious")
    Path("folder").mkdir()
    os.link(source, "hard")
    Path("soft").symlink_to(source)
    with guarding([], print):
        read_text(source)
        with pytest.raises(InputError, match="is an input"):
            write_text(Path(name), "result")
    assert source.read_text() == "precious"
    assert write_text(source, "a program may").read_text() == "a program may"


def test_only_a_name_that_the_user_did_not_give_is_said_to_be_replaced():
    said = []
    for _ in range(2):
        with guarding(["--out=./a", "--report", "b"], said.append):
            for name in "abc":
                write_text(Path(name), "result")
    assert said == ["replaced c"]


def test_an_interrupted_result_leaves_the_old_file_and_nothing_else():
    def interrupted(path):
        with replacing(path) as partial:
            partial.write_text("half")
            raise KeyboardInterrupt

    path = write_text(Path("out/a.csv"), "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted(path)
    assert [each.read_text() for each in Path("out").iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_links_and_permissions():
    path = write_text(Path("a.csv"), "old")
    path.chmod(0o640)
    Path("latest.csv").symlink_to(path)
    write_text(Path("latest.csv"), "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_csv_is_marked_as_utf8_only_where_excel_would_garble_it():
    assert write_csv(TABLE, Path("a.csv")).read_bytes() == b"t\n0\n1\n"
    assert gzip.decompress(write_csv(TABLE, Path("a.csv.gz")).read_bytes()) == b"t\n0\n1\n"
    for table in (TABLE.add_suffix(" (°C)"), TABLE.assign(unit="µM")):
        assert write_csv(table, Path("a.csv")).read_bytes().startswith(b"\xef\xbb\xbft")
