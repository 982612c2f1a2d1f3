"""Writing tables for other programs."""

import re
from pathlib import Path

import pandas as pd

from benchtwin.files.text import replacing

_FORMULA = re.compile(r"(?![-+][\d.]*(?:[eE][-+]?\d+)?\Z)\s*[-+=@]")


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    """Write UTF-8 with commas and decimal points. No text in it is a formula to a spreadsheet."""
    table = table.rename(columns=_as_text)
    texts = set(map(str, table.columns))
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(place, table.iloc[:, place].map(_as_text).array)
            texts.update(map(str, table.iloc[:, place].tolist()))
    # Without a byte-order mark Excel garbles µ and °. Plain ASCII is spared it.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with replacing(path) as partial:
        table.to_csv(partial, index=False, lineterminator="\n", encoding=encoding, errors="replace")
    return path


def _as_text(cell: object) -> object:
    """A cell that a spreadsheet will take neither for a formula nor for two rows."""
    if not isinstance(cell, str):
        return cell
    # A bare carriage return would go unquoted, and start a row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) else text
