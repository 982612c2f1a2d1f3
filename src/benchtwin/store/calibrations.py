"""Calibrations on disk."""

from pathlib import Path
from typing import TypeVar, overload

import tomlkit

from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.files.text import AnyPath, blaming, parse_toml, read_text, write_text
from benchtwin.schema import Table

AnyTable = TypeVar("AnyTable", bound=Table)


@overload
def load_calibration(path: AnyPath) -> CoatingCalibration: ...
@overload
def load_calibration(path: AnyPath, kind: type[AnyTable]) -> AnyTable: ...
def load_calibration(path: AnyPath, kind: type[Table] = CoatingCalibration) -> Table:
    """Read a calibration of coatings, or of another `kind`."""
    with blaming(path):
        return kind.parse(parse_toml(read_text(Path(path))))


def save_calibration(calibration: Table, path: AnyPath) -> Path:
    """Write a calibration of any kind."""
    return write_text(Path(path), tomlkit.dumps(calibration.model_dump(exclude_none=True)))
