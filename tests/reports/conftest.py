import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benchtwin.store import FILE_NAME
from benchtwin.store.writer import RunWriter, claim_folder
from support.browser import chromium


@pytest.fixture(scope="module")
def browser(installed):
    with chromium(installed("chromium")) as launched:
        yield launched


@pytest.fixture
def writer(tmp_path):
    """A run that is going on, for a test to fill."""
    info = {"experiment": "made", "status": "running", "simulated": False}
    info["started"] = "2025-03-04T05:06:07+01:00"
    with closing(RunWriter(claim_folder(tmp_path / "run", "made"), info)) as opened:
        yield opened


@pytest.fixture
def million(writer):
    """A million readings of unit noise, a second apart, with one spike each way."""
    values = np.random.default_rng(0).normal(size=1_000_000)
    values[[123_457, 876_543]] = 40, -30
    series = writer.add_series("readings", "long", {"level_v": "V"}, signals=["level_v"])
    with closing(sqlite3.connect(writer.folder / FILE_NAME)) as database, database:
        database.executemany(
            f"INSERT INTO series_{series} VALUES (?, ?)", enumerate(values.tolist())
        )
    return writer.folder
