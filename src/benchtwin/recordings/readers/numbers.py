"""Numbers as people and instruments write them."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.units import BARE_PREFIX, UNIT, common_unit

OVERLOAD = 9e37
"""SCPI instruments report an overload as 9.9e37, and no reading as 9.91e37."""

_MISSING = re.compile(
    r"|[-\u2013\u2014.?*]+|[-+]?nan|(?!(?-i:nA))n/?a|n\.[ad]\.|null|none|nil|missing|no ?data|<na>"
    r"|#[\w/]+[!?]?|-?1\.#(?:ind|qnan)0*",
    re.IGNORECASE,
)
_OVERLOAD = re.compile(
    r"[-+]?(?:inf(?:inity)?|∞|1\.#inf0*|ovld|o\.?l|over|(?:over|under) ?(?:load|flow|range))",
    re.IGNORECASE,
)
_WRITTEN = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?:[eEdD](?P<exponent>[-+]?\d+))?"
    rf"(?P<end>[-)]?) ?(?P<unit>{UNIT}|{BARE_PREFIX})?"
)
_DIGITS_BY_MARK = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.(\d*))?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?"),
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers."""

    values: "pd.Series[Any]"
    unreadable: "pd.Series[Any]"
    """The cells that are neither numbers nor marked as missing. Their values are NaN."""
    unit: str = ""
    """If it stands beside the numbers."""
    is_converted: bool = False
    """Whether some had another multiple of that unit beside them."""

    @property
    def is_text(self) -> bool:
        return len(self.unreadable) > self.values.count()


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """How many cells need a decimal `.` or `,`. Those such as 1,234 count as `,?`."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if ("," in cell or "." in cell) and (written := _WRITTEN.fullmatch(_plain(cell))):
            digits = written["digits"]
            marks = [mark for mark, form in _DIGITS_BY_MARK.items() if form.fullmatch(digits)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and "," in digits:
                votes[",?"] += 1
    return votes


def choose_decimal(table: list[list[str]], separator: str, notes: list[str]) -> str:
    """The decimal mark of these rows, unless they leave it open."""
    votes = decimal_marks(itertools.chain(*table))
    is_guess = bool(votes[",?"]) and not (votes[","] or votes["."])
    decimal = "," if is_guess or votes[","] > votes["."] else "."
    columns = itertools.zip_longest(*table, fillvalue="")
    is_plain = (separator, decimal) == (",", ".")
    doubt = f"the mark in numbers such as 1{decimal}234 can be for decimals or for thousands"
    if (is_guess and separator != ";") or (
        not is_plain and any(_may_be_grouped(column, decimal) for column in columns)
    ):
        may_separate = is_guess and separator != ","
        lead = "If it separates two numbers, give --separator , or else" if may_separate else "Give"
        raise InputError(f"{doubt}. {lead} the decimal mark, as --decimal , or --decimal .")
    if is_guess:
        notes.append(f"{doubt}, and was read as the decimal mark; --decimal sets another")
    return decimal


def _may_be_grouped(cells: Iterable[str], decimal: str) -> bool:
    """Whether the mark seems to group thousands, as it does in 870, 955, 1.046."""
    whole, marked = set(), []
    for cell in cells:
        if re.fullmatch(r"-?\d+", cell):
            whole.add(abs(float(cell)))
        elif re.fullmatch(rf"-?[1-9]\d{{0,2}}[{decimal}]\d{{3}}", cell):
            marked.append(abs(read_number(cell, decimal)[0]))
        elif decimal in cell:
            return False
    return len(whole) > 1 and bool(marked) and 50 * min(marked) < max(whole) < 1000


def read_numbers(cells: "pd.Series[Any]", decimal: str) -> Numbers:
    """Read a column as numbers in one unit. Overloads come out as infinite."""
    if cells.dtype.kind in "iuf":
        return Numbers(cells, cells[:0])
    indices, distinct = pd.factorize(cells)
    texts = [str(cell) for cell in distinct.tolist()]
    # Columns from different programs may meet in one file.
    votes = decimal_marks(texts[:: len(texts) // 1000 + 1])
    decimal = max(decimal, ".", ",", key=votes.__getitem__)
    parsed = [*(read_number(text, decimal) for text in texts), (math.nan, "")]
    values = np.array([value for value, _ in parsed])[indices]
    units = np.array([unit for _, unit in parsed], object)[indices]
    has_value = np.isfinite(values)
    unit, factors = common_unit(Counter(units[has_value]) or Counter([""]))
    is_unreadable = pd.isna(units) | (has_value & ~pd.Series(units).isin(factors).to_numpy())
    values = np.where(is_unreadable, math.nan, in_one_unit(values, units, factors))
    is_converted = len(set(factors.values())) > 1
    return Numbers(pd.Series(values, cells.index), cells[is_unreadable], unit, is_converted)


def in_one_unit(
    values: NDArray[np.float64], units: NDArray[np.object_], factors: Mapping[str, float]
) -> NDArray[np.float64]:
    """Each value times the factor of its unit. An overload stays one."""
    values = values.copy()
    for unit, factor in factors.items():
        if factor != 1:
            rows = (units == unit) & (np.abs(values) < OVERLOAD)
            # Rounded, so that 1.1 µA is 1100 nA and not 1100.0000000000002.
            values[rows] = [float(f"{value:.15g}") for value in values[rows] * factor]
    return values


def conversion_note(name: str, unit: str) -> str:
    to = unit or "plain numbers"
    return f"the unit of {name} changes, and all its values were converted to {to}"


def finite_numbers(cells: "pd.Series[Any]", decimal: str) -> NDArray[np.float64]:
    """Read a column as numbers, with NaN for overloads and for cells that are no numbers."""
    values = read_numbers(cells, decimal).values.to_numpy(float)
    return np.where(np.abs(values) < OVERLOAD, values, np.nan)


def read_number(cell: str, decimal: str) -> tuple[float, str | None]:
    """The value and its unit, which is None if the cell is no number."""
    if "_" not in cell and ("." if decimal == "," else ",") not in cell:
        try:
            return float(cell.replace(",", ".")), ""
        except ValueError:
            pass
    cell = _plain(cell)
    written = _WRITTEN.fullmatch(cell)
    if written and (signs := written["sign"] + written["end"]) in ("", "+", "-", "()"):
        for mark in (decimal, ".", ","):
            if digits := _DIGITS_BY_MARK[mark].fullmatch(written["digits"]):
                whole = re.sub(r"\D", "", digits[1])
                value = float(f"0{whole}.{digits[2] or 0}e{written['exponent'] or 0}")
                return -value if signs in ("-", "()") else value, written["unit"] or ""
    if _OVERLOAD.fullmatch(cell):
        return math.inf, ""
    return math.nan, "" if is_missing(cell) else None


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    return cell.strip()
