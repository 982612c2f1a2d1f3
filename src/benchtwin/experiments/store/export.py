"""A run as CSV files."""

import re
from pathlib import Path

import pandas as pd

from benchtwin.experiments.csv_files import write_csv
from benchtwin.experiments.store.reader import StoredRun
from benchtwin.experiments.text_files import AnyPath


def export_run(run: StoredRun, out: AnyPath) -> list[Path]:
    """Write a CSV for each stream and estimator, and for the truth, events and results."""
    results = pd.DataFrame([{"name": name, **vars(each)} for name, each in run.results.items()])
    tables = [
        ("events", run.events.drop(columns="details")),
        *([("results", results)] if run.results else []),
        *([] if run.truth is None else [("truth", run.truth)]),
        *run.readings.items(),
        *run.estimates.items(),
    ]
    paths: dict[str, Path] = {}
    for name, table in tables:
        stem = re.sub(r"[^\w-]", "_", name)
        while stem.lower() in paths:
            stem += "_"
        paths[stem.lower()] = write_csv(table, Path(out, f"{stem}.csv"))
    return list(paths.values())
