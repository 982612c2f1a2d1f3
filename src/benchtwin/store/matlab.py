"""Tables as a MAT file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchtwin.files.text import replacing
from benchtwin.store.renaming import distinct_names

_LONGEST_NAME = 63
_KEYWORD = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)


def write_mat(tables: Sequence[tuple[str, pd.DataFrame]], path: Path) -> Path:
    """Write each table as a struct of column vectors, which `struct2table` takes as it is.

    The table `columns` has the unit and the original name of each column of readings.
    """
    from scipy.io import savemat

    structs, columns = {}, []
    variables = _matlab_names((name for name, _ in tables), reserved=["columns"])
    for variable, (_, table) in zip(variables, tables, strict=True):
        structs[variable] = _struct(table)
        units = table.attrs.get("units", {})
        for field, column in zip(structs[variable], table, strict=True):
            columns += [(variable, field, column, units[column])] if column in units else []
    structs["columns"] = _struct(pd.DataFrame(columns, columns=["table", "field", "name", "unit"]))
    with replacing(path) as partial:
        savemat(str(partial), structs, appendmat=False, long_field_names=True, do_compression=True)
    return path


def _struct(table: pd.DataFrame) -> dict[str, Any]:
    vectors = (_vector(column).reshape(-1, 1) for _, column in table.items())
    return dict(zip(_matlab_names(table.columns), vectors, strict=True))


def _vector(column: "pd.Series[Any]") -> Any:
    """Numbers, or a cell array of text."""
    if column.dtype.kind == "O" and any(isinstance(cell, str) for cell in column):
        return column.fillna("").to_numpy(object)
    return column.to_numpy(float, na_value=np.nan)


def _matlab_names(names: Iterable[str], reserved: Iterable[str] = ()) -> list[str]:
    def allowed(name: str) -> str:
        spelt = unicodedata.normalize("NFKD", name).replace("μ", "u").replace("Ω", "ohm")
        plain = "".join(letter for letter in spelt if not unicodedata.combining(letter))
        word = re.sub(r"[^A-Za-z0-9_]+", " ", plain).strip().replace(" ", "_")
        return word if word[:1].isalpha() and not _KEYWORD.fullmatch(word) else f"x{word}"

    return distinct_names(map(allowed, names), _LONGEST_NAME, reserved)
