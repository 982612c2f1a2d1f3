"""Calibrations on disk."""

from pathlib import Path
from typing import Any, TypeVar, overload

import tomlkit

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.estimation.sensor.calibration import SensorCalibration, calibration_class
from benchtwin.files.text import AnyPath, blaming, parse_toml, read_text, write_text
from benchtwin.schema import Table

AnyTable = TypeVar("AnyTable", bound=Table)


@overload
def load_calibration(path: AnyPath) -> Any: ...
@overload
def load_calibration(path: AnyPath, kind: type[AnyTable]) -> AnyTable: ...
def load_calibration(path: AnyPath, kind: type[Table] | None = None) -> Table:
    """Read a calibration of a sensor or of coatings, whichever it is, or one of another `kind`."""
    with blaming(path):
        document = parse_toml(read_text(Path(path)))
        if calibration_class(document) is not SensorCalibration:
            if kind is SensorCalibration:
                raise InputError("was not written by `calibrate sensor`.")
            return (kind or CoatingCalibration).parse(document)
        sensor = SensorCalibration.parse(document)
        if kind is CoatingCalibration:
            from benchtwin.estimation.sensor.coatings import as_coatings  # It brings in Numba.

            return as_coatings(sensor)
        if kind not in (None, SensorCalibration):
            raise InputError("is a sensor calibration. Use it with `estimate concentration`.")
        return sensor


def save_calibration(calibration: Table, path: AnyPath) -> Path:
    """Write a calibration of any kind."""
    return write_text(Path(path), tomlkit.dumps(calibration.model_dump(exclude_none=True)))
