"""A sheet of an xlsx workbook as lines of text, so that one reader finds the table in both."""

import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import timedelta

from benchtwin.errors import InputError, require_extra, unknown
from benchtwin.recordings.readers.decoding import require_size


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\3\4")


def sheet_lines(data: bytes, sheet: str | None, notes: list[str]) -> list[str]:
    """By default, those of the sheet with the most digits."""
    require_extra("files", "openpyxl")
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for each in book.worksheets:
                each.reset_dimensions()  # Some programs state them wrongly.
                rows = each.values if sheet in (None, each.title) else []
                sheets[each.title] = [*_lines(rows), ""]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in any of several libraries.
        raise InputError(f"cannot be read as a workbook: {error}.") from None
    if sheet is None and sheets:
        sheet = max(sheets, key=lambda name: sum(map("".join(sheets[name]).count, "0123456789")))
        if sum(map(any, sheets.values())) > 1:
            notes.append(f"read sheet {sheet!r} of {', '.join(sheets)}; --table names another")
    if sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    return sheets[sheet]


def _lines(rows: Iterable[tuple[object, ...]]) -> Iterator[str]:
    size = 0
    for number, line in enumerate(map(_line, rows)):
        size += len(line)
        require_size(size, number)
        yield line


def _line(row: tuple[object, ...]) -> str:
    if len(row) == 1 and isinstance(row[0], str):
        return " ".join(row[0].splitlines())  # A CSV file that was opened as one column.
    return "\t".join(map(_cell, row))


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str):
        return '"{}"'.format(" ".join(value.split()).replace('"', '""'))
    return "" if value is None else str(value)
