"""Logs whose every line names its own values: `name:value` pairs, and JSON."""

import json
import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from benchtwin.errors import InputError
from benchtwin.files.text import TOO_DEEP
from benchtwin.recordings.readers.columns import (
    Columns,
    distinct,
    note_left_out,
    require_filled,
    require_shape,
)
from benchtwin.recordings.readers.header import is_time_name
from benchtwin.recordings.readers.nesting import flattened
from benchtwin.recordings.readers.numbers import choose_decimal
from benchtwin.recordings.readers.options import Options
from benchtwin.recordings.readers.separators import (
    STAMP_NAME,
    is_row,
    is_several,
    sampled,
    split_stamp,
)
from benchtwin.recordings.readers.shapes import VALUE, kinds
from benchtwin.units import is_unit, split_unit

Record = dict[str, Any]

_JSON = re.compile(r'(?:[\w/]+ )?(\{\s*".*)')  # An MQTT client puts the topic first.
_CLOCK_OR_MARK = re.compile(r"(?<![^\W_T])\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:[-+]\d\d:\d\d)?|([:=])")
_BETWEEN_PAIRS = re.compile(r"[;|\t&]|,(?!\d)|\s\s")
_NAME = re.compile(r"[^\W\d][^,;|\t\"]{0,60}")


def read_records(lines: list[str], options: Options, notes: list[str]) -> Columns | None:
    """Read a log of JSON or of `name:value` pairs. None if the file is of another kind."""
    if (records := _json_document(lines)) is not None:
        return _columns(records, ".")
    sample = sampled(lines)
    if sum(bool(_JSON.match(split_stamp(line)[1])) for line in sample) > len(sample) / 2:
        return _columns(_by_line(lines, _json_line, notes), ".")
    if not _are_pairs(sample):
        return None
    read_pairs = partial(_pairs, separator=options.separator)
    records = _by_line(lines, read_pairs, notes, may_span_lines=True)
    values = [list(map(str, record.values())) for record in list(records.values())[:400]]
    return _columns(records, options.decimal or choose_decimal(values, ":", notes))


def _are_pairs(sample: list[str]) -> bool:
    """Whether the lines are pairs whose names repeat, unlike those of settings above a table."""
    found = [_pairs(split_stamp(line)[1], None) for line in sample]
    counts = Counter(name for pairs in found for name in pairs)
    repeats = [bool(pairs) and min(map(counts.__getitem__, pairs)) > 1 for pairs in found]
    others = [line for line, pairs in zip(sample, found, strict=True) if not pairs]
    if sum(repeats) <= max(2 * sum(map(is_row, others)), len(sample) / 4):
        return False
    # Under a header, valve=2 is a remark in a cell of an ordinary table.
    first = repeats.index(True)
    header, row = (re.split(r"[,;\t]", line) for line in (sample[first - 1], sample[first]))
    is_header = first > 0 and not found[first - 1] and any(map(is_time_name, header))
    return not (is_header and len(header) == len(row) > 1)


def _by_line(
    lines: list[str], read: Callable[[str], Record], notes: list[str], may_span_lines: bool = False
) -> dict[int, Record]:
    """The records that `read` finds after each line's stamp, by the line on which they begin."""
    records: dict[int, Record] = {}
    left_out = []
    record: Record = {}
    for number, line in enumerate(lines, 1):
        stamp, rest = split_stamp(line)
        found = read(rest)
        if not found:
            left_out += [number] if line.strip() else []
        elif may_span_lines and record and not stamp and record.keys().isdisjoint(found):
            record |= found
        else:
            record = records[number] = {STAMP_NAME: stamp} if stamp else {}
            record |= dict(
                zip(distinct([*record, *found])[len(record) :], found.values(), strict=True)
            )
    note_left_out(lines, left_out, notes)
    return records


def _pairs(line: str, separator: str | None) -> Record:
    """The values of a line by name. Empty unless it is pairs, after at most one bare value."""
    marks = [mark.start() for mark in _CLOCK_OR_MARK.finditer(line) if mark[1]]
    if not marks or '"' in line or line.lstrip().startswith("#"):
        return {}
    ends = [*marks, len(line)]
    *chunks, last = (line[a + 1 : b] for a, b in zip([-1, *marks], ends, strict=True))
    before, names = zip(
        *(_value_and_name(chunk, i == 0) for i, chunk in enumerate(chunks)), strict=True
    )
    lead, *values = (value.strip(" \t,;|&") for value in (*before, last))
    if lead and (kinds([lead]) != VALUE or is_several(lead) or "," in lead):
        return {}
    # A label such as `Reading:` has no value of its own.
    pairs = [pair for pair in [("column_1", lead), *zip(names, values, strict=True)] if pair[1]]
    cells = [
        (name, piece)
        for name, value in pairs
        for piece in (re.split("[,;] *", value) if separator or is_several(value) else [value])
    ]
    if not all(map(_NAME.fullmatch, names)) or VALUE not in kinds([value for _, value in cells]):
        return {}
    return dict(zip(distinct(name for name, _ in cells), (v for _, v in cells), strict=True))


def _value_and_name(chunk: str, is_first: bool) -> tuple[str, str]:
    """Split what stands between two marks into one pair's value and the next pair's name."""
    chunk = chunk.strip()
    if gaps := list(_BETWEEN_PAIRS.finditer(chunk)):
        return chunk[: gaps[-1].start()], chunk[gaps[-1].end() :].strip(" >")
    words = chunk.lstrip(">").split()
    count = 0 if is_first else 1
    while count < len(words) - 1 and (
        kinds(words[count : count + 1]) == VALUE or (count and is_unit(words[count]))
    ):
        count += 1
    count = min(count, len(words) - 1)
    return " ".join(words[:count]), " ".join(words[count:])


def _json_document(lines: list[str]) -> dict[int, Record] | None:
    """The rows of a file that is one list of objects, or one object of lists."""
    if not re.match(r'\s*(?:\[\s*\{|\{\s*")', "".join(lines[:3])):
        return None
    document = _parsed("\n".join(lines))
    if isinstance(document, dict):
        lists = {name: each for name, each in document.items() if isinstance(each, list) and each}
        tables = [each for each in lists.values() if isinstance(each[0], dict)]
        if tables:
            document = max(tables, key=len)
        elif len({len(each) for each in lists.values()}) == 1 < len(lists):
            document = [
                dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)
            ]
        elif lists:
            raise InputError("is JSON, but neither a list of readings nor lists of one length.")
    if not isinstance(document, list):
        return None
    return {number: _json_record(each) for number, each in enumerate(document, 1)}


def _json_line(line: str) -> Record:
    found = _JSON.match(line)
    parsed = found and _parsed(found[1].rstrip(", "))
    return _json_record(parsed) if parsed else {}


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return None
    except RecursionError:
        raise InputError(TOO_DEEP) from None


def _json_record(value: object) -> Record:
    cells = ((name, cell) for name, cell in flattened(value) if cell is not None)
    return {name: int(cell) if isinstance(cell, bool) else cell for name, cell in cells}


def _columns(records: Mapping[int, Record], decimal: str) -> Columns:
    names = list(dict.fromkeys(name for record in records.values() for name in record))
    if not names:
        raise InputError("has no rows of numbers.")
    require_shape(len(records), len(names))
    require_filled(len(records) * len(names), sum(map(len, records.values())))
    cells = {}
    for name in names:
        cells[name] = pd.Series([r.get(name) for r in records.values()], list(records), object)
        cells[name] = cells[name].map(str, na_action="ignore")
        with suppress(ValueError, OverflowError):
            if decimal == ".":
                cells[name] = pd.to_numeric(cells[name])
    return Columns(pd.DataFrame(cells), {name: split_unit(name)[1] for name in names}, decimal)
