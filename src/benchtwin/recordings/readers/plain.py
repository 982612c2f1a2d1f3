"""Small tables that people type, such as a list of standards, as cells of text."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from benchtwin.errors import InputError
from benchtwin.recordings.readers.decoding import decode_lines, read_bytes
from benchtwin.recordings.readers.numbers import decimal_marks, read_number
from benchtwin.recordings.readers.shapes import split
from benchtwin.recordings.readers.workbooks import is_workbook, sheet_lines


@dataclass(frozen=True)
class PlainTable:
    rows: dict[int, list[str]]
    """By line number, titles and header included. Empty rows are left out."""
    decimal: str
    notes: list[str]

    def number(self, cell: str) -> float:
        """The value of a cell that must hold a bare number."""
        value, unit = read_number(cell, self.decimal)
        if unit != "" or not math.isfinite(value):
            raise InputError(f"{cell!r} is not a number.")
        if self.decimal not in cell and len({read_number(cell, mark) for mark in ".,"}) > 1:
            raise InputError(
                f"the mark in {cell!r} can be for decimals or for thousands. Write the number"
                f" without a thousands mark, and with {self.decimal!r} before its decimals."
            )
        return value


def read_plain_table(path: Path) -> PlainTable:
    """Read a CSV file of any dialect and encoding, or the fullest sheet of a workbook."""
    data = read_bytes(path)
    notes: list[str] = []
    lines = sheet_lines(data, None, notes) if is_workbook(data) else decode_lines(data, None, notes)
    separator = max("\t;|,", key=lambda each: _evenness(lines[:200], each))
    cut = {number: split(line, separator) for number, line in enumerate(lines, 1)}
    rows = {number: cells for number, cells in cut.items() if any(cells)}
    if not rows:
        raise InputError("is empty.")
    votes = decimal_marks(itertools.chain(*rows.values()))
    commas = votes[","] + (votes[",?"] if separator == ";" else 0)
    has_commas = commas > votes["."] and not (is_workbook(data) and separator == "\t")
    return PlainTable(rows, "," if has_commas else ".", notes)


def _evenness(lines: list[str], separator: str) -> int:
    """The most cuts that the separator makes in lines of one width."""
    cuts = Counter(len(split(line, separator)) - 1 for line in lines)
    return max(width * count for width, count in cuts.items())
