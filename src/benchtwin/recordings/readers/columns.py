"""A file's columns, before anything is known about what they mean."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from benchtwin.errors import unknown
from benchtwin.store.results import Exposure
from benchtwin.units import split_unit


@dataclass(frozen=True)
class Columns:
    cells: pd.DataFrame
    """Indexed by line number. A column is text unless all its cells are plain numbers."""
    units: dict[str, str]
    decimal: str = "."
    interval_s: float | None = None
    """Between rows, if the file states that instead of their times."""
    exposures: Sequence[Exposure] = ()


def find_column(column: str | int, names: Sequence[str]) -> str:
    """By name, by number from 1, or by a name that lacks only its unit, case or punctuation."""
    if column in names:
        return str(column)
    if str(column) in (numbers := [str(number + 1) for number in range(len(names))]):
        return names[numbers.index(str(column))]
    wanted = _letters(str(column))
    for spellings in (names, [split_unit(name)[0] for name in names]):
        alike = [
            name for name, each in zip(names, spellings, strict=True) if _letters(each) == wanted
        ]
        if wanted and len(alike) == 1:
            return alike[0]
    raise unknown("column", column, names)


def as_texts(cells: "pd.Series[Any]") -> list[str]:
    """An empty text for each empty cell."""
    if cells.dtype.kind in "iuf":
        return ["" if math.isnan(value) else f"{value:.15g}" for value in cells.tolist()]
    return [cell.strip() if isinstance(cell, str) else "" for cell in cells.tolist()]


def side_by_side(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join tables on `time_s`, with a row for each time in any of them."""
    # The count tells apart rows of one table that share a time.
    counted = (table.assign(_count=table.groupby("time_s").cumcount()) for table in tables)
    keyed = [table.set_index(["time_s", "_count"]) for table in counted]
    joined = pd.concat(keyed, axis="columns", sort=True).sort_index().reset_index("time_s")
    return joined.set_axis(range(1, len(joined) + 1))


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with `_2`, `_3`... after those that are taken."""
    taken: dict[str, int] = {}
    for name in names:
        free = name
        while free in taken:
            taken[name] += 1
            free = f"{name}_{taken[name]}"
        taken[free] = 1
    return list(taken)


def on_lines(lines: "Sequence[int] | pd.Index[int]") -> str:
    """Where something was found, for a message."""
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")


def _letters(name: str) -> str:
    return re.sub(r"[\s_()\[\]]", "", unicodedata.normalize("NFKC", name).casefold())
