import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benchtwin import load_run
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
def long_run(writer):
    """100,000 readings of unit noise, a second apart, with one spike each way."""
    values = np.random.default_rng(0).normal(size=100_000)
    values[[12_347, 87_653]] = 40, -30
    series = writer.add_series("readings", "long", {"level_v": "V"}, signals=["level_v"])
    with closing(sqlite3.connect(writer.folder / FILE_NAME)) as database, database:
        database.executemany(
            f"INSERT INTO series_{series} VALUES (?, ?)", enumerate(values.tolist())
        )
    return writer.folder


@pytest.fixture
def made_run():
    """Makes a finished run whose signal falls by 100 Hz from its `level` in each exposure."""

    def make(folder, exposures=(("river", 100),), level=0.0, results=(), **info):
        basics = {"experiment": "made", "status": "finished", "simulated": False}
        info = basics | {"started": "2025-03-04T05:06:07+01:00"} | info
        with closing(RunWriter(claim_folder(Path(folder), "made"), info)) as run, run.transaction():
            series = run.add_series("readings", "shift", {"a_hz": "Hz"}, signals=["a_hz"])
            for time_s in range(0, 600, 10):
                is_exposed = any(0 < time_s - start_s <= 60 for _, start_s in exposures)
                run.append(series, time_s, [level - 100 * is_exposed])
            for sample, start_s in exposures:
                run.add_event(start_s, "exposure", f"exposing to {sample}", {"sample": sample})
                run.add_event(start_s + 60, "flush", "flushing", {"settling_time_s": None})
            for name, result in dict(results).items():
                run.add_result(name, result)
        return load_run(folder)

    return make
