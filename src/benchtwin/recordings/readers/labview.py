"""LabVIEW measurement files (.lvm) keep the units, and often the time, in their own header."""

import re
from dataclasses import replace

from benchtwin.errors import InputError
from benchtwin.recordings.readers.columns import Columns
from benchtwin.recordings.readers.delimited import read_delimited
from benchtwin.recordings.readers.options import require_interval
from benchtwin.recordings.readers.shapes import split


def is_labview(lines: list[str]) -> bool:
    return lines[0].lstrip('"').startswith("LabVIEW Measurement")


def read_labview(lines: list[str], decimal: str | None, notes: list[str]) -> Columns:
    settings: dict[str, list[str]] = {}
    table_lines = []
    for line in lines:
        is_setting = re.match(r'"?[A-Za-z*]', line) and "X_Value" not in line[:8]
        if is_setting:
            key, *values = split(line, _separator(line))
            settings.setdefault(key, values)
        table_lines.append("" if is_setting else line)
    columns = read_delimited(table_lines, decimal, notes)
    channels = [name for name in columns.units if not re.match("X_Value|Comment", name)]
    labels = settings.get("Y_Unit_Label", [])
    labels = labels[::2] if settings.get("X_Columns", [])[:1] == ["Multi"] else labels
    units = columns.units | {c: unit for c, unit in zip(channels, labels, strict=False) if unit}
    if "X_Value" not in units:
        return replace(columns, units=units)
    if columns.cells["X_Value"].notna().any():
        return replace(columns, units=units | {"X_Value": "s"})
    try:
        interval_s = float(settings["Delta_X"][0].replace(",", "."))
    except (LookupError, ValueError):
        raise InputError("has neither times under X_Value nor a Delta_X.") from None
    require_interval(interval_s)
    return replace(columns, units=units, interval_s=interval_s)


def _separator(line: str) -> str:
    return next((separator for separator in "\t;" if separator in line), ",")
