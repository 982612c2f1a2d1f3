"""What a report and the live page cost on a long run, against reading the run's tables once."""

import json
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchtwin import load_run, write_report
from benchtwin.reports.live.view import LiveView
from benchtwin.store import FILE_NAME
from benchtwin.store.writer import RunWriter, claim_folder


def make_run(folder, streams, readings):
    """Each stream is noise, with a de-noised value and its standard deviation."""
    info = {"experiment": "long", "status": "finished", "simulated": True, "started": "2025-01-01"}
    with closing(RunWriter(claim_folder(folder, "long"), info)) as writer, writer.transaction():
        for name in map(str, range(streams)):
            writer.add_series("readings", name, {"v": "V"}, signals=["v"])
            details = {"stream": name, "inputs": ["v"], "findings": {"value": "value"}}
            writer.add_series("estimates", f"e{name}", {"value": "V", "value_sd": "V"}, **details)
    noise = np.random.default_rng(0).normal(size=readings).tolist()
    with closing(sqlite3.connect(folder / FILE_NAME)) as database, database:
        for series in range(1, 2 * streams, 2):
            database.executemany(f"INSERT INTO series_{series} VALUES (?, ?)", enumerate(noise))
            insert = f"INSERT INTO series_{series + 1} VALUES (?, ? / 10, 0.1)"
            database.executemany(insert, enumerate(noise))


def cpu_s(action):
    start_s = time.process_time()
    action()
    return time.process_time() - start_s


def measure(folder):
    run, view = load_run(folder), LiveView(folder)
    tables_s = cpu_s(lambda: (run.readings, run.estimates))
    report_s = cpu_s(lambda: write_report(load_run(folder)))
    view.page(None)
    renewal_s = cpu_s(lambda: json.dumps(view.state(None, (-np.inf, np.inf))))
    size_mb = (folder / "report.html").stat().st_size / 1e6
    costs = [f"{each:.2f} s ({each / tables_s:.2f})" for each in (report_s, renewal_s)]
    return f"{tables_s:.2f} s | {' | '.join(costs)} | {size_mb:.1f} MB"


if __name__ == "__main__":
    print("| Run | Reading its tables | Report | One renewal of the live page | Report's size |")
    print("|---|---|---|---|---|")
    for streams, readings in (1, 1_000_000), (1000, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            make_run(Path(scratch), streams, readings)
            print(f"| {streams} of {readings:,} readings | {measure(Path(scratch))} |")
