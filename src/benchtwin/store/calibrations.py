"""Calibrations on disk."""

from pathlib import Path
from typing import Any, TypeVar, overload

import tomlkit

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.estimation.mox.calibration import MoxCalibration
from benchtwin.estimation.sensor.calibration import SensorCalibration, calibration_class
from benchtwin.files.text import AnyPath, blaming, parse_toml, read_text, write_text
from benchtwin.schema import Table

AnyTable = TypeVar("AnyTable", bound=Table)

_USES: dict[type[Table], str] = {
    SensorCalibration: "is a sensor calibration. Use it with `estimate concentration`.",
    CoatingCalibration: "is a calibration of coatings. Use it with `estimate mixture`.",
    MoxCalibration: "is a MOX calibration. Use it with `estimate mox`.",
}


@overload
def load_calibration(path: AnyPath) -> Any: ...
@overload
def load_calibration(path: AnyPath, kind: type[AnyTable]) -> AnyTable: ...
def load_calibration(path: AnyPath, kind: type[Table] | None = None) -> Table:
    """Read a calibration of a sensor or of coatings, whichever it is, or one of another `kind`."""
    with blaming(path):
        document = parse_toml(read_text(Path(path)))
        found = _class_of(document)
        if found is SensorCalibration and kind is CoatingCalibration:
            from benchtwin.estimation.sensor.coatings import as_coatings  # It brings in Numba.

            return as_coatings(SensorCalibration.parse(document))
        wanted = kind or calibration_class(document)
        if found is not None and found is not wanted:
            raise InputError(_USES[found])
        return wanted.parse(document)


def _class_of(document: dict[str, Any]) -> type[Table] | None:
    """The kind of calibration that a file seems to hold, if any."""
    if calibration_class(document) is SensorCalibration:
        return SensorCalibration
    if "coatings" in document:
        return CoatingCalibration
    return MoxCalibration if "sensors" in document and "filter" in document else None


def save_calibration(calibration: Table, path: AnyPath) -> Path:
    """Write a calibration of any kind."""
    return write_text(Path(path), tomlkit.dumps(calibration.model_dump(exclude_none=True)))
