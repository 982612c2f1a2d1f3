"""A run as files for other programs: CSV, a MATLAB file or an Excel workbook."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from benchtwin.errors import InputError
from benchtwin.files.tables import write_csv
from benchtwin.files.text import AnyPath
from benchtwin.store.matlab import write_mat
from benchtwin.store.reader import StoredRun
from benchtwin.store.workbook import write_workbook

_ONE_FILE_WRITERS = {".mat": write_mat, ".xlsx": write_workbook}
_NOT_WRITTEN = (".xls", ".ods", ".h5", ".hdf5", ".pdf", ".png", ".svg", ".html")


def export_run(run: StoredRun, out: AnyPath) -> list[Path]:
    """Write a table for each stream and estimator, and for the truth, events and results.

    If `out` ends in `.mat` or `.xlsx`, they go into that one file, with the exposures, the units
    and what was run. Otherwise `out` is a folder, and gets a CSV file for each.
    """
    path = Path(out)
    results = pd.DataFrame([{"name": name, **vars(each)} for name, each in run.results.items()])
    tables = [
        ("events", run.events.drop(columns="details")),
        *([("results", results)] if run.results else []),
        *([] if run.truth is None else [("truth", run.truth)]),
        *run.readings.items(),
        *run.estimates.items(),
    ]
    if is_one_file(path):
        write = _ONE_FILE_WRITERS[path.suffix.lower()]
        return [write([*tables, ("exposures", _exposures(run)), ("run", _info(run))], path)]
    if path.suffix.lower() in _NOT_WRITTEN and not path.is_dir():
        raise InputError(
            f"cannot export to {path}. Name a .mat or .xlsx file, or a folder for CSV files."
            " `benchtwin report` writes pages and figures."
        )
    stems = file_stems(name for name, _ in tables)
    return [
        write_csv(table, path / f"{stem}.csv")
        for stem, (_, table) in zip(stems, tables, strict=True)
    ]


def is_one_file(out: Path) -> bool:
    return out.suffix.lower() in _ONE_FILE_WRITERS and not out.is_dir()


def file_stems(names: Iterable[str]) -> list[str]:
    """Turn users' names into names of files that are distinct and allowed, on Windows too."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]", "_", name)[:60]
        while stem.lower() in stems or re.fullmatch(r"(?i)|con|prn|aux|nul|(com|lpt)\d", stem):
            stem += "_"
        stems[stem.lower()] = stem
    return list(stems.values())


def _exposures(run: StoredRun) -> pd.DataFrame:
    rows = [(each.sample, each.start_s, each.end_s) for each in run.exposures]
    return pd.DataFrame(rows, columns=["sample", "start_s", "end_s"])


def _info(run: StoredRun) -> pd.DataFrame:
    """What was run, as a row for each fact."""
    rows = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in run.info.items()
        if key != "bench"  # `bench_text` and `settings` say the same.
    ]
    return pd.DataFrame(rows, columns=["key", "value"])
