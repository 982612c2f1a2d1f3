"""Reads the table in a text file."""

import io
import itertools
import re
import unicodedata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns, distinct, on_lines, require_shape
from benchtwin.recordings.readers.layout import Layout
from benchtwin.recordings.readers.numbers import choose_decimal, read_numbers
from benchtwin.recordings.readers.shapes import BLANK, SPACES, VALUE, split, spread
from benchtwin.units import split_unit


def read_delimited(lines: list[str], decimal: str | None, notes: list[str]) -> Columns:
    """Find the largest table in the lines, and parse its cells."""
    layout = Layout(lines, decimal, notes)
    names, units = _labels(layout, notes)
    rows = _aligned_rows(layout, len(names), notes)
    _check_last_cell(layout, rows, notes)
    decimal = decimal or _decimal_mark(layout, rows, notes)
    cells = _parse(layout, rows, len(names), decimal)
    used = [place for place, name in enumerate(names) if name or cells[place].notna().any()]
    # Empty columns at the end go; others stay, since columns are also chosen by number.
    kept = names[: max(used, default=0) + 1]
    names = distinct(name or f"column_{place + 1}" for place, name in enumerate(kept))
    stated = zip(names, kept, itertools.chain(units, itertools.repeat("")), strict=False)
    return Columns(
        cells.iloc[:, : len(names)].set_axis(names, axis="columns"),
        {name: unit or split_unit(written)[1] for name, written, unit in stated},
        decimal,
    )


def _labels(layout: Layout, notes: list[str]) -> tuple[list[str], list[str]]:
    """A name, which may be empty, for each column; and the row of units."""
    names = [unicodedata.normalize("NFC", name) for name in layout.header.names]
    units = list(layout.header.units)
    usual = layout.usual_kinds(layout.rows)
    sample = [layout.cells(row) for row in layout.rows[:100]]
    widest = max(len(layout.kinds[shape]) for shape in np.unique(layout.shape_of[layout.rows]))
    if layout.separator == SPACES and len(names) > widest:
        notes.append("left out the header, whose words do not match the columns")
        names = units = []
    elif 0 < len(names) <= usual.rfind(VALUE):
        if len(usual) == len(names) + 1 and _has_row_numbers(sample):
            notes.append("the header has no name for the first column, which numbers the rows")
            return ["row", *names], ["", *units]
        if len(usual) - usual.count(BLANK) == len(names):  # Tabs were doubled to line them up.
            filled = iter(zip(names, units or [""] * len(names), strict=False))
            pairs = [("", "") if kind == BLANK else next(filled, ("", "")) for kind in usual]
            return [name for name, _ in pairs], [unit for _, unit in pairs]
        if layout.separator == "," and "." not in "".join(map("".join, sample)):
            raise InputError(
                f"line {layout.rows[0] + 1} has more cells than the header has names, perhaps"
                " because commas are both separator and decimal mark. Save it with semicolons."
            )
        notes.append(f"the header has {len(names)} names for {len(usual)} columns")
    return names + [""] * (len(usual) - len(names)), units


def _has_row_numbers(sample: list[list[str]]) -> bool:
    """Whether the rows count from 1 and the time comes next, as R writes a table."""
    if [row[0] for row in sample] != [str(number + 1) for number in range(len(sample))]:
        return False
    second = read_numbers(pd.Series(["".join(row[1:2]) for row in sample]), ".")
    return second.is_text or second.values.is_monotonic_increasing


def _aligned_rows(layout: Layout, width: int, notes: list[str]) -> NDArray[np.intp]:
    """The table's rows, without those whose cells seem to have moved to other columns."""
    rows, separator = layout.rows, layout.separator
    needed = layout.usual_kinds(rows).rfind(VALUE) + 1
    shape_of = layout.shape_of[rows]
    is_short = np.array([len(kinds) < needed for kinds in layout.kinds])[shape_of]
    is_long = np.array([VALUE in kinds[width:] for kinds in layout.kinds])[shape_of]
    is_moved = is_short & (separator == SPACES)
    if is_long.any():

        def start(shape: int) -> tuple[str, ...]:
            return tuple(split(layout.shapes[shape], separator)[:needed])

        regular = set(map(start, np.unique(shape_of[~is_long])))
        odd = [
            shape
            for shape in np.unique(shape_of[is_long])
            # Among whole numbers, a decimal comma would pass for one more cell.
            if start(shape) not in regular or (separator == "," and "." not in start(shape)[-1])
        ]
        is_moved |= np.isin(shape_of, odd)
    # The writer was stopped in the middle of the last line, perhaps of a number.
    is_moved |= is_short & (rows == len(layout.lines) - 1)
    for is_found, message in (
        (is_moved, "left out {}, where the cells do not match the columns"),
        (is_short & ~is_moved, "too few cells on {}; the last columns count as missing"),
        (is_long & ~is_moved, "too many cells on {}; the last ones were left out"),
    ):
        if is_found.any():
            notes.append(message.format(on_lines((rows[is_found] + 1).tolist())))
    if is_moved.mean() > 0.5:
        raise InputError(f"most rows do not have the table's {width} columns.")
    return np.delete(rows, is_moved)


def _check_last_cell(layout: Layout, rows: NDArray[np.intp], notes: list[str]) -> None:
    """Add a note if the file seems to end in the middle of a number."""
    *earlier, last = (len(layout.cells(row)[-1]) for row in rows[-20:])
    if rows[-1] == len(layout.lines) - 1 and len(earlier) > 2 and 0 < last < min(earlier) - 1:
        notes.append(f"line {rows[-1] + 1} has no line end, and its last cell may be cut short")


def _decimal_mark(layout: Layout, rows: NDArray[np.intp], notes: list[str]) -> str:
    _, first_of_shape = np.unique(layout.shape_of[rows], return_index=True)
    sample = [*spread(rows, 200), *spread(rows[first_of_shape], 200)]
    return choose_decimal([layout.cells(row) for row in sample], layout.separator, notes)


def _parse(layout: Layout, rows: NDArray[np.intp], width: int, decimal: str) -> pd.DataFrame:
    """The cells of these rows, by line number from 1 and by column from 0."""
    lines = [layout.lines[row] for row in rows.tolist()]
    shape_of = layout.shape_of[rows]
    # An open quote would swallow the rows after it.
    is_open = np.array([shape.count('"') % 2 for shape in layout.shapes])[shape_of]
    for place in np.flatnonzero(is_open):
        lines[place] = re.sub(r'(?<!\w)"', "", lines[place])
    widest = max(width, *(len(layout.kinds[shape]) for shape in np.unique(shape_of)))
    require_shape(len(rows), widest)
    numbers = layout.separator.join(map(str, range(widest)))
    try:
        cells = pd.read_csv(
            io.BytesIO("\n".join([numbers, *lines]).encode(errors="replace")),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            usecols=range(width),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            decimal=decimal,
            keep_default_na=False,
            na_values=["", "NA", "NaN", "nan"],
            low_memory=False,
        )
        return cells.set_axis(range(width), axis="columns").set_axis(rows + 1)
    except (ValueError, OverflowError):
        raise InputError(
            "has quotation marks that do not pair up, or stray control signs."
        ) from None
