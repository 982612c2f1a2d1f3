"""Tables as an Excel workbook."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from benchtwin.errors import InputError, require_extra
from benchtwin.files.text import replacing
from benchtwin.store.renaming import distinct_names

_LONGEST_NAME = 31
_MOST_ROWS = 2**20 - 1
_NOT_IN_XML = "\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff"


def write_workbook(tables: Sequence[tuple[str, pd.DataFrame]], path: Path) -> Path:
    """Write a sheet for each table. The sheet `columns` has the unit of each column of readings."""
    require_extra("files", "openpyxl")
    from openpyxl import Workbook

    for name, table in tables:
        if len(table) > _MOST_ROWS:
            raise InputError(
                f"{name} has {len(table):,} rows, and a sheet holds {_MOST_ROWS:,}. Export to a"
                " .mat file, or to a folder as CSV."
            )
    names = (re.sub(rf"[][\\/*?:'{_NOT_IN_XML}]", "_", name) or "_" for name, _ in tables)
    titles = distinct_names(names, _LONGEST_NAME, reserved=["columns", "history"])
    sheets = {title: table for title, (_, table) in zip(titles, tables, strict=True)}
    units = [(t, *each) for t in sheets for each in sheets[t].attrs.get("units", {}).items()]
    sheets["columns"] = pd.DataFrame(units, columns=["table", "name", "unit"])
    with replacing(path) as partial, partial.open("wb") as file:
        book = Workbook(write_only=True)
        for title, table in sheets.items():
            _fill(book.create_sheet(title), table)
        book.save(file)
    return path


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell

    def cell(value: object) -> object:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, re.sub(f"[{_NOT_IN_XML}]", " ", value))
            text.data_type = "s"  # Or text that starts with = would be a formula.
            return text
        return None if isinstance(value, float) and not math.isfinite(value) else value

    sheet.freeze_panes = "A2"
    sheet.sheet_format.defaultColWidth = 18
    sheet.append(list(map(cell, table.columns)))
    for row in table.itertuples(index=False, name=None):
        sheet.append(list(map(cell, row)))
    sheet.close()  # Each open sheet holds a file, and a run may have thousands.
