"""A sheet of a workbook as lines of text, so that one reader finds the table in both."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from benchtwin.errors import require_extra
from benchtwin.recordings.readers.columns import choose_table, require_filled, require_shape
from benchtwin.recordings.readers.decoding import reading_as, require_size

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_XLSX, _XLS = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb'<c r="(\w+)"([^<>]*)><f\b[^<]*(?:</f>)?(?:<v>([^<]*))?')

Sheets = Iterator[tuple[str, Iterable[Sequence[object]]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLSX, _XLS))


def sheet_lines(data: bytes, sheet: str | None, notes: list[str]) -> list[str]:
    """A sheet as lines with tabs. By default it is the sheet with the most digits."""
    with reading_as("a workbook"):
        found = _xls_sheets(data) if data.startswith(_XLS) else _xlsx_sheets(data, notes)
        sheets = {
            name: [*_lines(rows), ""] if sheet in (None, name) else [] for name, rows in found
        }
    sizes = {
        name: any(lines) + sum(map("".join(lines).count, "0123456789"))
        for name, lines in sheets.items()
    }
    return sheets[choose_table("sheet", sizes, sheet, notes)]


def _xlsx_sheets(data: bytes, notes: list[str]) -> Sheets:
    # openpyxl goes row by row, so a limit is met before the memory is.
    require_extra("files", "openpyxl")
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        yield sheet.title, sheet.values
    if cells := _unsaved_formulas(data):
        notes.append(
            f"{len(cells)} formulas, from cell {cells[0]} on, have no stored values. Open the"
            " workbook in a spreadsheet program and save it"
        )


def _xls_sheets(data: bytes) -> Sheets:
    require_extra("files", "python_calamine")
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in book.sheet_names:
        yield name, _xls_rows(book.get_sheet_by_name(name))


def _xls_rows(sheet: "CalamineSheet") -> Iterator[Sequence[object]]:
    if sheet.start is None:
        return
    margin = [None] * sheet.start[1]
    for row in sheet.iter_rows():
        is_empty = row.count("") == len(row)
        yield [] if is_empty else margin + [None if cell == "" else cell for cell in row]


def _unsaved_formulas(data: bytes) -> list[str]:
    """The cells whose formula was never worked out. Libraries store nothing or 0 for each."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        formulas = [found for xml in sheets if b"<f" in xml for found in _FORMULA.findall(xml)]
        is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    are_zeros = is_stale and all(value == b"0" for _, _, value in formulas)
    return [
        cell.decode()
        for cell, attributes, value in formulas
        if are_zeros or not (value or b't="str"' in attributes)
    ]


def _lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    size = cells = filled = 0
    for number, row in enumerate(rows):
        if not row:
            yield ""
            continue
        # Formatting alone can stretch a row to the sheet's last column.
        count = len(row) - row.count(None)
        places = (place for place, cell in enumerate(row, 1) if cell is not None)
        width = max(itertools.islice(places, count), default=0)
        require_shape(1, width)
        require_filled(cells := cells + width, filled := filled + count)
        line = _line(row[:width], is_alone=len(row) == 1)
        require_size(size := size + len(line), number)
        yield line + "\t" * min(len(row) - width, 50)


def _line(row: Sequence[object], is_alone: bool) -> str:
    if is_alone and row and isinstance(row[0], str):
        return " ".join(row[0].splitlines())  # A CSV file that was opened as one column.
    return "\t".join(map(_cell, row))


def _cell(value: object) -> str:
    if isinstance(value, date) and value.year <= 1900:  # A time of day that ran past 24 h.
        value = datetime.fromisoformat(value.isoformat()) - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str):
        return '"{}"'.format(" ".join(value.split()).replace('"', '""'))
    return "" if value is None else str(value)
