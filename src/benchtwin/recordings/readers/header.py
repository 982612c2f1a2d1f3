"""The names and units of columns, from the lines of text above a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from benchtwin.recordings.readers.dates import is_stamp
from benchtwin.recordings.readers.shapes import SPACES, split
from benchtwin.units import is_unit, seconds_in, split_unit

_COMMENT_MARK = re.compile(r"^\s*(?:[#%!]+|//)\s*(?=[^\s,;])")
_GAPS = (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+")
_TIME_WORD = re.compile(
    r"(?<![a-z])(?:(?:date|run|rel|abs|unix|up|sys|elapsed|epoch)?time(?:stamp)?(?:[mun]?s|sec|min)?|dates?|elapsed"
    r"|epoch|unix|utc|x_value|x-axis|(?:uhr|mess|lauf)?zeit|datum|temps|heure|tiempo|fecha|hora|tempo"
    r"|tijd|tid|czas|время|时间|時間|時刻|시간)(?![a-z])"
)


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


def is_time_name(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    is_unit_of_time = len(name) > 1 and seconds_in(name)
    return bool(_TIME_WORD.search(words) or split_unit(name)[0] in ("t", "ts") or is_unit_of_time)


def find_header(lines: Sequence[str], separator: str, first_row: Sequence[str]) -> Header:
    """Tell the row of names from titles above it and units below it."""
    rows = [_labels(line, separator, first_row) for line in lines]
    filled = sum(map(bool, first_row))

    def is_wide(row: list[str]) -> bool:
        if separator == SPACES:
            return len(row) == len(first_row) or (len(row) > filled and is_time_name(row[0]))
        return sum(bool(cell) and not is_stamp(cell) for cell in row) > filled / 2

    def merit(place: int) -> tuple[bool, bool, bool, int]:
        row = [cell for cell in rows[place] if cell]
        is_setting = row[0].endswith((":", "="))
        return not is_setting, any(map(is_time_name, row)), not _are_units(row), place

    places = [place for place, row in enumerate(rows) if is_wide(row)]
    # A header may name fewer columns than there are.
    places = places or [
        place
        for place, row in enumerate(rows)
        if len(row) > 1 and all(row) and is_time_name(row[0])
    ]
    if not places:
        return Header()
    place = max(places, key=merit)
    below = rows[place + 1] if place + 1 < len(rows) else []
    has_units = (place + 1 in places or _are_units(below)) and not (
        separator == SPACES and len(below) != len(rows[place])
    )
    units = [re.sub(r"^[(\[](.*)[)\]]$|^-+$", r"\1", cell) for cell in below] if has_units else []
    return Header(tuple(rows[place]), tuple(units))


def _are_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(cell[0] in "([" or is_unit(cell) for cell in cells) > len(cells) / 2


def _labels(line: str, separator: str, first_row: Sequence[str]) -> list[str]:
    cells = split(_COMMENT_MARK.sub("", line), separator)
    if separator != SPACES or len(cells) == len(first_row):
        return cells
    # Between columns that spaces separate, names may hold spaces too.
    line = _COMMENT_MARK.sub("", line).strip()
    cuts = [cells, *(re.split(gap, line) for gap in _GAPS)]
    stamps = [
        place
        for place in range(1, len(first_row))
        if is_stamp(first_row[place - 1]) and is_stamp(" ".join(first_row[place - 1 : place + 1]))
    ]
    for cut in cuts:
        if len(cut) == len(first_row):
            return cut
    for cut in cuts:
        if 0 < (lacking := len(first_row) - len(cut)) <= len(stamps):
            for place in stamps[-lacking:]:
                cut.insert(place, "")
            return cut
    return cells
