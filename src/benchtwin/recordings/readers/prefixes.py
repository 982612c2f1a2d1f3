"""Readings whose unit changes from row to row, as on a meter that chooses its own range."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from benchtwin.recordings.readers.columns import Columns, as_texts
from benchtwin.recordings.readers.numbers import conversion_note, in_one_unit, read_numbers
from benchtwin.units import common_unit, is_unit


def with_unit_columns_applied(columns: Columns, notes: list[str]) -> Columns:
    """Convert each column of numbers whose changing unit stands in the next column."""
    names = list(columns.units)
    for name, beside in pairwise(names):
        if not _holds_units(columns.cells[beside]):
            continue
        units = np.array(as_texts(columns.cells[beside]), object)
        unit, factors = common_unit(counts := Counter(units[units != ""]))
        if len(factors) < len(counts) or len(set(factors.values())) == 1:
            continue
        numbers = read_numbers(columns.cells[name], columns.decimal)
        if not (numbers.is_text or numbers.unit):
            values = in_one_unit(numbers.values.to_numpy(float), units, factors)
            cells = columns.cells.copy()
            cells[name], cells[beside] = values, unit
            columns = replace(columns, cells=cells, units=columns.units | {name: unit})
            notes.append(conversion_note(name, unit))
    return columns


def _holds_units(cells: "pd.Series[str]") -> bool:
    return cells.dtype.kind == "O" and any(
        is_unit(re.sub(r" ?[AD]C$", "", text)) for text in as_texts(cells[:20])
    )
