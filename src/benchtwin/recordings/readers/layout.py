"""Finds the table among the lines of a text file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import note_left_out, require_shape
from benchtwin.recordings.readers.header import Header, are_units, find_header, is_time_name
from benchtwin.recordings.readers.shapes import (
    BLANK,
    TEXT,
    VALUE,
    find_separator,
    find_shapes,
    kinds,
    split,
    spread,
)
from benchtwin.units import seconds_in, split_unit

_EMPTY, _WORDS, _DATA = range(3)
_HEADER_LINES = 8
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|[%!]|//)")  # But not a spreadsheet's #N/A.


@dataclass(frozen=True)
class _Block:
    """Rows with no line of words between them, and the lines of words above."""

    above: NDArray[np.intp]
    rows: NDArray[np.intp]


class Layout:
    """The separator, header and rows of the largest table. Lines are counted from 0."""

    def __init__(self, lines: list[str], decimal: str | None, notes: list[str]) -> None:
        self.lines = lines
        self.shape_of, self.shapes = find_shapes(lines)
        sample = self.shape_of[spread(np.arange(len(lines)), 200)]
        self.separator = find_separator([self.shapes[shape] for shape in sample], decimal)
        self.kinds = [kinds(split(shape, self.separator)) for shape in self.shapes]
        require_shape(1, max(map(len, self.kinds)))
        self._values = np.array([each.count(VALUE) for each in self.kinds])[self.shape_of]
        roles = self._roles()
        tables = self._tables(roles)
        if not tables:
            raise InputError("has no rows of numbers." if roles.any() else "is empty.")
        self.header = max(tables, key=lambda header: self._merit(header, tables[header]))
        self.rows = tables.pop(self.header)
        self._report(roles, tables, notes)

    def cells(self, line: int) -> list[str]:
        return split(self.lines[line], self.separator)

    def usual_kinds(self, rows: NDArray[np.intp]) -> str:
        """The kinds of cell in a typical row: the pattern that holds the most values in all."""
        weights = np.bincount(self.shape_of[rows], self._values[rows])
        totals: Counter[str] = Counter()
        for shape in np.flatnonzero(weights):
            totals[self.kinds[shape]] += weights[shape]
        return max(totals, key=totals.__getitem__, default="")

    def _roles(self) -> NDArray[np.intp]:
        """For each line, whether it is empty, words or data."""
        usual = self.usual_kinds(np.arange(len(self.lines)))

        def role(shape: str, kinds: str) -> int:
            if VALUE not in kinds:
                return _WORDS if TEXT in kinds else _EMPTY
            if len(kinds) == 1 < len(usual) or _COMMENT.match(shape):
                return _WORDS
            # Channels may have numbers for names, and 1 is a unit.
            pairs = enumerate(zip(kinds, usual, strict=False))
            odd = [place for place, pair in pairs if pair == (TEXT, VALUE)]
            labels = [split(shape, self.separator)[place] for place in odd[:5]]
            is_label = (is_time_name(x) or seconds_in(split_unit(x)[1] or x) for x in labels)
            return _WORDS if any(is_label) else _DATA

        return np.array(list(map(role, self.shapes, self.kinds)))[self.shape_of]

    def _blocks(self, roles: NDArray[np.intp]) -> Iterator[_Block]:
        used = np.flatnonzero(roles)
        above = used[:0]
        for run in np.split(used, np.flatnonzero(np.diff(roles[used])) + 1) if len(used) else []:
            if roles[run[0]] == _DATA:
                yield _Block(above, run)
            above = run

    def _tables(self, roles: NDArray[np.intp]) -> dict[Header, NDArray[np.intp]]:
        """The rows under each header. Where a logger repeats its header, they are one table."""
        tables: dict[Header, list[NDArray[np.intp]]] = {}
        header = Header()
        for block in self._with_whole_headers(list(self._blocks(roles))):
            found = self._header(block)
            if not tables or self._starts_table(found, header, tables[header][-1], block):
                header = found
            tables.setdefault(header, []).append(block.rows)
        return {header: np.concatenate(blocks) for header, blocks in tables.items()}

    def _with_whole_headers(self, blocks: list[_Block]) -> list[_Block]:
        """Join a header that rows of serial numbers or gains split into names and units."""
        while len(blocks) > 1 and len(blocks[0].rows) < _HEADER_LINES:
            first, second = blocks[:2]
            is_labelled = all(self.kinds[shape][0] != VALUE for shape in self.shape_of[first.rows])
            if not (is_labelled and are_units(self._header(second).names)):
                break
            blocks[:2] = [_Block(np.concatenate([first.above, second.above]), second.rows)]
        return blocks

    def _header(self, block: _Block) -> Header:
        above = [self.lines[line] for line in block.above[-_HEADER_LINES:]]
        return find_header(above, self.separator, self.cells(self._fullest(block.rows[:20])))

    def _fullest(self, rows: NDArray[np.intp]) -> int:
        return int(rows[self._values[rows].argmax()])

    def _starts_table(
        self, found: Header, current: Header, earlier: NDArray[np.intp], block: _Block
    ) -> bool:
        """Whether the words above a block head a new table, and are no mere remark between rows."""
        if any(is_time_name(name) or name in current.names for name in found.names if name):
            return True
        before, after = (
            self.kinds[self.shape_of[self._fullest(rows)]].replace(BLANK, VALUE).rstrip(TEXT)
            for rows in (earlier[-20:], block.rows[:20])
        )
        is_set_apart = block.above[0] > earlier[-1] + 1
        if before != after:
            return bool(found.names or is_set_apart or len(block.rows) > 2)
        # The same kinds of cell: a summary or another table, unless the first column goes on.
        last, first = (self.cells(row)[0].zfill(20) for row in (earlier[-1], block.rows[0]))
        return bool(found.names and is_set_apart and (first < last or len(block.rows) < 3))

    def _merit(self, header: Header, rows: NDArray[np.intp]) -> int:
        """How likely a table is to be the log, which may be shorter than a list of settings."""
        is_timed = any(map(is_time_name, header.names)) and self.usual_kinds(rows)[:1] != TEXT
        return int(self._values[rows].sum()) * (10 if is_timed else 1)

    def _report(
        self, roles: NDArray[np.intp], others: dict[Header, NDArray[np.intp]], notes: list[str]
    ) -> None:
        """Add a note on the lines that were left out, unless they are titles or settings."""
        is_left_out = roles != _EMPTY
        is_left_out[: self.rows[0]] = is_left_out[self.rows] = False
        for rows in others.values():
            usual = self.usual_kinds(rows)
            is_setting = usual.count(VALUE) <= usual.count(TEXT) or len(rows) == 1
            is_left_out[rows] |= usual == self.usual_kinds(self.rows) or not is_setting
        note_left_out(self.lines, (np.flatnonzero(is_left_out) + 1).tolist(), notes)
