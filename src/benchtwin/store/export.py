"""A run as CSV files."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from benchtwin.files.tables import write_csv
from benchtwin.files.text import AnyPath
from benchtwin.store.reader import StoredRun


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
    stems = file_stems(name for name, _ in tables)
    return [
        write_csv(table, Path(out, f"{stem}.csv"))
        for stem, (_, table) in zip(stems, tables, strict=True)
    ]


def file_stems(names: Iterable[str]) -> list[str]:
    """Users' names as names of files that are distinct and allowed, on Windows too."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]", "_", name)[:60]
        while stem.lower() in stems or re.fullmatch(r"(?i)|con|prn|aux|nul|(com|lpt)\d", stem):
            stem += "_"
        stems[stem.lower()] = stem
    return list(stems.values())
