"""The table of standards: a row for each exposure and analyte. docs/calibrating.md describes it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.files.text import blaming
from benchtwin.recordings.readers.plain import PlainTable, read_plain_table

_REQUIRED = ("file", "signal", "start_s", "end_s", "analyte", "concentration", "unit")
_OPTIONAL = ("sensor", "exposure", "reference", "reference_file", "signal_unit", "time")


@dataclass(frozen=True)
class Row:
    """One signal's exposure to one analyte. Optional cells that are left out are empty."""

    place: str
    """Where the user said so, for messages."""
    file: Path
    signal: str
    start_s: float
    end_s: float
    analyte: str
    amount: Amount
    sensor: str = ""
    exposure: str = ""
    reference: str = ""
    reference_file: Path | None = None
    signal_unit: str = ""
    time: str = ""


@dataclass
class Listed:
    """One exposure, and the rows that describe it."""

    rows: list[Row] = field(default_factory=list)

    @property
    def contents(self) -> dict[str, Amount]:
        return {row.analyte: row.amount for row in self.rows if row.amount.value}

    @property
    def signals(self) -> list[Row]:
        """A row for each column that was exposed."""
        return list({(row.file, row.signal): row for row in reversed(self.rows)}.values())[::-1]

    @property
    def contradiction(self) -> tuple[Row, Row] | None:
        """Two rows that cannot both be true of one sample."""
        first: dict[str, Row] = {}
        for row in self.rows:
            # A blank that names no analyte holds none of them.
            for analyte in [row.analyte] if row.analyte else self.contents:
                if first.setdefault(analyte, row).amount != row.amount:
                    return first[analyte], row
        return None


def read_standards_table(path: Path, notify: Callable[[str], object]) -> list[Listed]:
    with blaming(path):
        table = read_plain_table(path)
        for note in table.notes:
            notify(f"{path}: {note}")
        header_line, names = _header(table)
        rows = []
        for line, cells in table.rows.items():
            if line > header_line and not cells[0].startswith("#"):
                with blaming(f"line {line}"):
                    if any(cells[len(names) :]):
                        raise InputError(
                            "it has more cells than the header. Put a name or a number that holds"
                            " a comma in quotes."
                        )
                    by_name = defaultdict(str, zip(names, cells, strict=False))
                    rows.append(_row(by_name, table, path, line))
        if not rows:
            raise InputError("it lists no standards.")
    return list(_exposures(_with_one_spelling(rows, notify)))


def _header(table: PlainTable) -> tuple[int, list[str]]:
    headers = {line: [_plain(cell) for cell in cells] for line, cells in table.rows.items()}
    line = max(headers, key=lambda each: len(set(headers[each]) & set(_REQUIRED)))
    if missing := [name for name in _REQUIRED if name not in headers[line]]:
        raise InputError(
            f"it has no column {', '.join(missing)}. A table of standards has the columns"
            f" {', '.join(_REQUIRED)}."
        )
    for name in (*_REQUIRED, *_OPTIONAL):
        if headers[line].count(name) > 1:
            raise InputError(f"it has two columns named {name}.")
    return line, headers[line]


def _plain(name: str) -> str:
    """`Start (s)` is `start_s`."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def _row(cells: dict[str, str], table: PlainTable, path: Path, line: int) -> Row:
    def text(name: str) -> str:
        if not cells[name]:
            raise InputError(f"its {name} is empty.")
        return cells[name]

    def number(name: str) -> float:
        cell = text(name)
        with blaming(name):
            return table.number(cell)

    def seconds(name: str) -> float:
        if ":" in cells[name]:
            raise InputError(
                f"{name}: write {cells[name]} as seconds. In a file with clock times, they count"
                " from its first reading."
            )
        return number(name)

    def file(name: str) -> Path:
        return path.parent / text(name).replace("\\", "/")

    start_s, end_s, level = seconds("start_s"), seconds("end_s"), number("concentration")
    if end_s <= start_s:
        raise InputError(f"the exposure ends at {end_s:g} s, before it begins at {start_s:g} s.")
    if level < 0:
        raise InputError(f"a concentration cannot be {level:g}. A blank's is 0.")
    return Row(
        f"{path}: line {line}",
        file("file"),
        text("signal"),
        start_s,
        end_s,
        text("analyte") if level else cells["analyte"],
        Amount(level, text("unit") if level else ""),
        cells["sensor"],
        cells["exposure"],
        cells["reference"],
        file("reference_file") if cells["reference_file"] else None,
        cells["signal_unit"],
        cells["time"],
    )


def _with_one_spelling(rows: Sequence[Row], notify: Callable[[str], object]) -> list[Row]:
    """Analytes whose names differ only in case are one, spelt as it first is."""
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(row.analyte for row in rows):
        if (first := spellings.setdefault(name.casefold(), name)) != name:
            notify(f"{name} is taken to be {first}")
    return [replace(row, analyte=spellings[row.analyte.casefold()]) for row in rows]


def _exposures(rows: Sequence[Row]) -> Iterator[Listed]:
    together: defaultdict[object, Listed] = defaultdict(Listed)
    for row in rows:
        together[row.exposure or (row.file, row.start_s)].rows.append(row)
    for listed in together.values():
        # An export that overlays its cycles has a column for each, and all start together.
        is_overlay = listed.contradiction and not listed.rows[0].exposure
        for each in _apart(listed) if is_overlay else [listed]:
            _require_agreement(each)
            yield each


def _apart(listed: Listed) -> list[Listed]:
    """A column is an exposure of its own, or of an array if `sensor` says so."""
    columns: defaultdict[str, Listed] = defaultdict(Listed)
    for row in listed.rows:
        columns[row.signal].rows.append(row)
    if len({row.sensor for row in listed.rows}) == 1:
        return list(columns.values())
    samples: defaultdict[object, Listed] = defaultdict(Listed)
    for each in columns.values():
        samples[frozenset(each.contents.items())].rows += each.rows
    return list(samples.values())


def _require_agreement(listed: Listed) -> None:
    if pair := listed.contradiction:
        first, second = pair
        raise InputError(
            f"{second.place}: it gives {second.amount} of {second.analyte}, but the same exposure"
            f" holds {first.amount} on {first.place.rpartition(': ')[2]}. Check its file and start."
        )
    first = listed.rows[0]
    for row in listed.rows:
        if abs((row.end_s - row.start_s) / (first.end_s - first.start_s) - 1) > 0.01:
            raise InputError(
                f"{row.place}: the same exposure lasts {first.end_s - first.start_s:g} s on"
                f" {first.place.rpartition(': ')[2]}. Check its end."
            )
