"""benchtwin's own runs as recordings."""

from pathlib import Path

from benchtwin.errors import InputError, unknown
from benchtwin.recordings.readers.columns import Columns, distinct, side_by_side
from benchtwin.store import FILE_NAME
from benchtwin.store.reader import load_run


def is_run(path: Path) -> bool:
    return path.name == FILE_NAME or (path / FILE_NAME).is_file()


def read_run(path: Path, name: str | None) -> Columns:
    """Read one stream or estimator, or the truth. By default, all the streams side by side."""
    run = load_run(path)
    tables = [table for table in run.readings.values() if not table.empty]
    if name is not None:
        known = {"truth": run.truth} | run.estimates | run.readings
        if (named := known.get(name)) is None:
            raise unknown("table", name, [key for key, each in known.items() if each is not None])
        tables = [named]
    if all(table.empty for table in tables):
        raise InputError("the run has no readings.")
    pairs = [("time_s", "s"), *(pair for table in tables for pair in table.attrs["units"].items())]
    units = dict(zip(distinct(name for name, _ in pairs), (u for _, u in pairs), strict=True))
    cells = side_by_side(tables).set_axis(list(units), axis="columns")
    return Columns(cells, units, exposures=run.exposures)
