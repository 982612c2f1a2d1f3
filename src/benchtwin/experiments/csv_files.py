"""Writing tables for other programs."""

from pathlib import Path

import pandas as pd

from benchtwin.errors import InputError


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=False, lineterminator="\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    return path
