"""The names and units of columns, from the lines of text above a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from benchtwin.recordings.readers.dates import is_stamp
from benchtwin.recordings.readers.shapes import SPACES, split
from benchtwin.units import is_unit, seconds_in, split_unit

_COMMENT_MARK = re.compile(r"^\s*(?:[#%!]+|//)\s*(?=[^\s,;])")
_GAPS = (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+")
_METHOD = re.compile(
    r"Min|(?i:avg|smp|max|tot|std|wvc|mean|average|sample|inst|(?:u?int|float|datetime)\d*"
    r"|double|real|string|text|numeric|number)"
)
_TIME_WORD = re.compile(
    r"(?<![a-z])(?:(?:date|run|rel|abs|unix|up|sys|elapsed|epoch)?time(?:stamp)?(?:[mun]?s|sec|min)?"
    r"|dates?|elapsed|epoch|unix|utc|x_value|x-axis|(?:uhr|mess|lauf)?zeit|datum|temps|heure"
    r"|tiempo|fecha|hora|tempo|tijd|tid|czas|время|时间|時間|時刻|시간)(?![a-z])"
)


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()


def is_time_name(name: str) -> bool:
    return _says_time(name) or bool(len(name) > 1 and seconds_in(name))


def quantity(name: str) -> str:
    """A name without its unit, and without the `_2` of one that comes twice."""
    return split_unit(re.sub(r"(?<=[)\]])_\d+$", "", name))[0]


def words_in(name: str) -> list[str]:
    """A name's words in lower case, whether spaces, marks or capitals set them apart."""
    return re.findall(r"[^\W\d_]+", _spaced(name))


def find_header(lines: Sequence[str], separator: str, first_row: Sequence[str]) -> Header:
    """Tell the row of names from titles above it and units below it."""
    rows = [_labels(line, separator, first_row) for line in lines]
    filled = sum(map(bool, first_row))

    def is_wide(row: list[str]) -> bool:
        if separator == SPACES:
            return len(row) == len(first_row) or (len(row) > filled and is_time_name(row[0]))
        return sum(bool(cell) and not is_stamp(cell) for cell in row) > filled / 2

    def merit(place: int) -> tuple[int, ...]:
        """Signs that a row holds the names, the weightiest first. Ties go to the lowest row."""
        row = [cell for cell in rows[place] if cell]
        is_setting = row[0].endswith((":", "="))
        is_distinct = len(set(row)) == len(row)
        # Min may be the minute, or the minimum in a row that says how each column was sampled.
        is_whole = is_distinct and len(row) >= filled
        has_time = any(map(is_time_name if is_whole else _says_time, row)) and not _are_methods(row)
        has_units = any(map(are_units, rows[place + 1 : place + 2]))
        is_names = not (are_units(row) or _are_methods(row))
        return not is_setting, has_time, is_names, has_units, is_distinct or has_time, place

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
    is_next_wide = place + 1 in places
    return Header(tuple(rows[place]), _units(rows, place, separator, is_next_wide))


def _units(
    rows: list[list[str]], place: int, separator: str, is_next_wide: bool
) -> tuple[str, ...]:
    """The units for the names in the row at `place`, without brackets. Empty if no row has any."""
    names = rows[place]
    below, above = rows[place + 1 :], rows[max(place - 1, 0) : place]
    choices = [row for row in below if are_units(row)]
    choices += [row for row in above if are_units(row) and len(row) == len(names)]
    are_in_names = sum(bool(split_unit(name)[1]) for name in names) > len(names) / 2
    if is_next_wide and not are_in_names:
        choices.append(below[0])  # Units that are not known still stand right below the names.
    choices += [row for row in below if len(row) == len(names) and any(map(is_unit, row))]
    choices = [
        row
        for row in choices
        if not _are_methods(row) and (separator != SPACES or len(row) == len(names))
    ]
    units = max(choices, key=lambda row: sum(map(_is_unit_cell, row)), default=[])
    return tuple(re.sub(r"^[(\[](.*)[)\]]$|^-+$", r"\1", cell) for cell in units)


def are_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(map(_is_unit_cell, cells)) > len(cells) / 2 and not _are_methods(cells)


def _is_unit_cell(cell: str) -> bool:
    return cell.startswith(("(", "[")) or is_unit(cell)


def _are_methods(row: Sequence[str]) -> bool:
    """Whether a row says how each column was sampled or stored, as `Avg` and `float` do."""
    cells = [cell for cell in row if cell]
    return bool(cells) and all(map(_METHOD.fullmatch, cells))


def _says_time(name: str) -> bool:
    return bool(_TIME_WORD.search(_spaced(name))) or quantity(name) in ("t", "ts")


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _labels(line: str, separator: str, first_row: Sequence[str]) -> list[str]:
    """Cut a line of the header into as many labels as the first row has cells, if possible."""
    cells = split(line, separator)
    # A # in a cell of its own is a column's name or unit, if the row is no wider for it.
    is_label = separator != SPACES and len(cells) == len(first_row)
    if not (is_label and next(filter(None, cells), "") in ("#", "%")):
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
