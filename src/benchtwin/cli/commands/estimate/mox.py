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
    calibration: Annotated[Path, typer.Option(metavar="FILE", help="What `calibrate mox` wrote.")],
    destination: Destination,
    signals: Annotated[
        list[str] | None,
        typer.Option(
            "--signal",
            metavar="COL[=SENSOR]",
            help="A sensor's column. Repeat it for an array. By default, the columns that were"
            " calibrated.",
        ),
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=MOX_METHODS.describe())] = "default",
    humidity: Annotated[
        str | None,
        typer.Option(
            metavar="COL", help="The humidity's column, if its name is not the calibration's."
        ),
    ] = None,
    temperature: Annotated[
        str | None, typer.Option(metavar="COL", help="The same for the temperature.")
    ] = None,
) -> None:
    """Find the concentration at MOX sensors, without their lag.

    If the calibration had humidity or temperature, the default method reads and corrects for them.
    """
    from benchtwin import MoxCalibration, load_calibration

    named = {"humidity": humidity, "temperature": temperature}
    if method != "default" and (humidity or temperature):
        raise InputError("only the default method corrects for humidity and temperature.")
    kind = MOX_METHODS.find(method)
    loaded = load_calibration(calibration, MoxCalibration)
    for quantity, column in named.items():
        if column and quantity not in loaded.ambient:
            raise InputError(
                f"{calibration} does not know how {quantity} acts on the sensors. Make it again"
                f" with `calibrate mox --{quantity} COL`."
            )
    columns, sensors = _pair(signals or list(loaded.sensors), loaded)
    if method == "default":
        columns += [named[quantity] or each.column for quantity, each in loaded.ambient.items()]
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
