"""What a report and the live page cost on a long run, and what a list of many runs costs."""

import json
import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchtwin import list_runs, load_run, run_experiment, write_report
from benchtwin.reports.live.view import LiveView
from benchtwin.store import FILE_NAME
from benchtwin.store.writer import RunWriter, claim_folder
from scoring import print_table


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
    return [f"{tables_s:.2f} s", *costs, f"{size_mb:.1f} MB"]


def pages(scratch):
    for streams, readings in (1, 1_000_000), (1000, 1000):
        make_run(folder := scratch / f"{streams}-streams", streams, readings)
        yield [f"{streams} of {readings:,} readings", *measure(folder)]


def listings(scratch):
    """Copies of a btex run, and of a run that has hundreds of times as many readings."""
    btex = run_experiment("btex", out=scratch / "btex").folder
    make_run(long := scratch / "long", 1, 50_000)
    cases = {"100 btex runs": (btex, 100), "1,000 btex runs": (btex, 1000)}
    cases["100 runs of 50,000 readings"] = long, 100
    for name, (source, count) in cases.items():
        for number in range(count):
            shutil.copytree(source, scratch / name / str(number), copy_function=os.link)
    turns = [[cpu_s(partial(list_runs, scratch / name)) for name in cases] for _ in range(5)]
    medians_s = np.median(turns, axis=0)
    for name, each_s in zip(cases, medians_s, strict=True):
        yield [name, f"{each_s:.2f} s", f"{each_s / medians_s[0]:.1f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = ["Streams", "Reading the tables", "Report", "Live page's renewal", "Report's size"]
        print_table(header, pages(Path(folder)))
        print_table(["Listing", "CPU time", "Ratio"], listings(Path(folder)))
