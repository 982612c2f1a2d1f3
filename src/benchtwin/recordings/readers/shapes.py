"""What kinds of cell a line holds.

A line's shape is the line with each run of digits as one `0`. A million rows have few shapes, so
every line can be judged, and not only a sample.
"""

import csv
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.recordings.readers.dates import is_stamp
from benchtwin.recordings.readers.numbers import is_missing
from benchtwin.units import BARE_PREFIX, UNIT

VALUE, TEXT, BLANK = "v", "t", "-"
SPACES = " "

# Commas, and spaces even more, also stand inside numbers, dates and remarks.
_WEIGHT_BY_SEPARATOR = {"\t": 6, ";": 6, "|": 6, ",": 4, SPACES: 1}
_NUMBER = re.compile(
    rf"\(?[-+\u2212]?(?:\d+(?:[.,'\u2019 ]\d+)*\.?|[.,]\d+)"
    rf"(?:[eEdD][-+\u2212]?\d+)?[-)]?(?: ?(?:{UNIT}|{BARE_PREFIX}))?"
)
_SPACED_QUOTES = re.compile(r'"[^"]*" +[^\s,;|]|[^"]*[^\s,;|"] +"')
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LINES_AT_ONCE = 20_000


def find_shapes(lines: Sequence[str]) -> tuple[NDArray[np.intp], list[str]]:
    """The index of each line's shape, and the distinct shapes."""
    known: dict[str, int] = {}
    indices = []
    for start in range(0, len(lines), _LINES_AT_ONCE):
        text = "\n".join(["", *lines[start : start + _LINES_AT_ONCE], ""])
        codes = np.frombuffer(text.encode(errors="replace").translate(_AS_ZEROS), np.uint8)
        before, this, after = codes[:-2], codes[1:-1], codes[2:]
        is_repeat = (this == before) & ((this == ord("0")) | (this == ord(" ")))
        is_sign = (this == ord("-")) & (after == ord("0")) & (before != ord("0"))
        shapes = this[~(is_repeat | is_sign)].tobytes().decode().split("\n")
        for shape in dict.fromkeys(shapes):
            known.setdefault(shape, len(known))
        indices.append(np.fromiter(map(known.__getitem__, shapes), np.intp))
    return np.concatenate(indices), list(known)


def find_separator(shapes: Sequence[str], decimal: str | None) -> str:
    """The separator that cuts a sample of lines into the most values, on the most lines."""

    def score(separator: str) -> float:
        # A leading tab ends an empty cell.
        lines = [shape for shape in shapes if separator.isspace() or not shape.startswith("\t")]
        if separator != SPACES:
            lines = [line for line in lines if not _SPACED_QUOTES.match(line)]
        rows = [cells for line in lines if len(cells := split(line, separator)) > 1]
        whole = [row for row in rows if not any(_is_several(cell, separator) for cell in row)]
        values = [count for row in whole if (count := kinds(row).count(VALUE))]
        return sum(values) * len(values) * _WEIGHT_BY_SEPARATOR[separator]

    is_quoted = any('"' in shape for shape in shapes)
    return max((each for each in _WEIGHT_BY_SEPARATOR if each != decimal or is_quoted), key=score)


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split(None if separator == SPACES else separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def kinds(cells: Sequence[str]) -> str:
    """A letter for each cell: VALUE, TEXT or BLANK."""
    return "".join(map(_kind, cells))


def spread(indices: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """About `count` of the indices, evenly from first to last."""
    return pd.unique(indices[np.linspace(0, len(indices) - 1, count, dtype=int)])


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell)
    if is_missing(cell):
        return BLANK
    return VALUE if _NUMBER.fullmatch(cell) or is_stamp(cell) else TEXT


def _is_several(cell: str, separator: str) -> bool:
    """Whether another separator would cut the cell into values."""
    if not cell:
        return False
    is_spaced = separator == "," and re.search(r"\d \d", cell)
    if is_stamp(cell) or (_kind(cell) == VALUE and not is_spaced):
        return False
    pieces = re.split(r"[\t;|, ]+", cell)
    found = kinds(pieces)
    return len(found) > 1 and (TEXT not in found or (separator == "," and found[:2] == VALUE * 2))
