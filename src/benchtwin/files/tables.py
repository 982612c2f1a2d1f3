"""Writing tables for other programs."""

import re
from pathlib import Path

import pandas as pd

from benchtwin.files.text import writing

_FORMULA = re.compile(r"(?![-+][\d.]*(?:[eE][-+]?\d+)?\Z)\s*[-+=@]")


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    """UTF-8 with commas and decimal points. No text in it is a formula to a spreadsheet."""
    table = table.rename(columns=_as_text)
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(place, table.iloc[:, place].map(_as_text).array)
    with writing(path):
        table.to_csv(path, index=False, lineterminator="\n", errors="replace")
    return path


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return would go unquoted, and start a row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) else text
