from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Sources
from benchtwin.errors import InputError
from benchtwin.estimation.methods import MOX_METHODS

if TYPE_CHECKING:
    from benchtwin import MoxCalibration


def command(
    sources: Sources,
    calibration: Annotated[Path, typer.Option(metavar="FILE", help="From `calibrate mox`.")],
    destination: Destination,
    signals: Annotated[
        list[str] | None,
        typer.Option(
            "--signal",
            metavar="COL[=SENSOR]",
            help="Repeat it for an array. By default, the columns that were calibrated.",
        ),
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=MOX_METHODS.describe())] = "default",
) -> None:
    """The concentration at MOX sensors, without their lag."""
    from benchtwin import MoxCalibration, load_calibration

    kind = MOX_METHODS.find(method)
    loaded = load_calibration(calibration, MoxCalibration)
    columns, sensors = _pair(signals or list(loaded.sensors), loaded)
    estimate_each(sources, destination, partial(kind, loaded, sensors=sensors), columns)


def _pair(signals: Sequence[str], calibration: "MoxCalibration") -> tuple[list[str], list[str]]:
    """The columns, and the sensor that each is: by name or, if none is named, in order."""
    known = [*calibration.sensors, *calibration.unresponsive]
    pairs = [(text, text) if text in known else text.rpartition("=")[::2] for text in signals]
    if not any(column for column, _ in pairs) and len(signals) == len(calibration.sensors):
        return list(signals), list(calibration.sensors)
    for column, sensor in pairs:
        if not column:
            raise InputError(
                f"the calibration has {', '.join(calibration.sensors)}. Say which one {sensor!r}"
                f" is, as in --signal '{sensor}={known[0]}'."
            )
    working = [pair for pair in pairs if pair[1] not in calibration.unresponsive] or pairs
    return [column for column, _ in working], [sensor for _, sensor in working]
