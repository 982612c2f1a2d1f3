"""A file's columns, before anything is known about what they mean."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from benchtwin.errors import InputError, unknown
from benchtwin.store.results import Exposure
from benchtwin.units import split_unit

MOST_COLUMNS = 10_000
MOST_CELLS = 200_000_000
_MOST_EMPTY_CELLS = 500_000


@dataclass(frozen=True)
class Columns:
    cells: pd.DataFrame
    """Indexed by line number. A column is text unless all its cells are plain numbers."""
    units: dict[str, str]
    decimal: str = "."
    interval_s: float | None = None
    """Between rows, if the file states that instead of their times."""
    exposures: Sequence[Exposure] = ()


def require_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"has more columns than the limit of {MOST_COLUMNS:,}.")
    if rows * columns > MOST_CELLS:
        raise InputError(f"has more cells than the limit of {MOST_CELLS:,}. Split it.")


def require_filled(cells: int, filled: int) -> None:
    """Refuse far-flung cells, which would take minutes and gigabytes as a table."""
    if cells > _MOST_EMPTY_CELLS + 100 * filled:
        raise InputError(
            f"has more empty cells than the limit of {_MOST_EMPTY_CELLS:,}, plus 100 for each"
            " filled one. Remove what stands far from the table."
        )


def find_column(column: str | int, names: Sequence[str]) -> str:
    """Find a column by name or by number from 1. A name may lack its unit, case or punctuation."""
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


def choose_table(kind: str, sizes: Mapping[str, int], name: str | None, notes: list[str]) -> str:
    """The sheet or group that was named, or else the fullest."""
    if name is None and sizes:
        name = max(sizes, key=sizes.__getitem__)
        if sum(map(bool, sizes.values())) > 1:
            notes.append(f"read {kind} {name!r} of {', '.join(sizes)}; --table names another")
    if name is None:
        raise InputError("is empty.")
    if name not in sizes:
        raise unknown(kind, name, sizes)
    return name


def as_texts(cells: "pd.Series[Any]") -> list[str]:
    """The cells as text, which is empty for an empty cell."""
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


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"column_\d+", name))


def on_lines(lines: "Sequence[int] | pd.Index[int]") -> str:
    """Where something was found, for a message."""
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")


def note_left_out(lines: Sequence[str], numbers: Sequence[int], notes: list[str]) -> None:
    """Say that the lines with these numbers, from 1, are not part of the table."""
    if numbers:
        example = lines[numbers[0] - 1].strip()[:40]
        notes.append(f"left out {on_lines(numbers)}, not part of the table: {example!r}")


def _letters(name: str) -> str:
    return re.sub(r"[\s_()\[\]]", "", unicodedata.normalize("NFKC", name).casefold())
