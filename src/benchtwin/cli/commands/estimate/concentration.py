from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Exposures, Sources, parse_exposures


def command(
    sources: Sources,
    calibration: Annotated[
        Path, typer.Option(metavar="FILE", help="What `calibrate sensor` wrote.")
    ],
    destination: Destination,
    signals: Annotated[
        list[str] | None,
        typer.Option(
            "--signal",
            metavar="COL[=SENSOR]",
            help="The signal's column, if its name is not the calibration's. For an array,"
            " repeat it and say which sensor each is.",
        ),
    ] = None,
    exposures: Exposures = None,
    references: Annotated[
        list[str] | None,
        typer.Option(
            "--reference", metavar="COL[=SENSOR]", help="The reference channel to subtract."
        ),
    ] = None,
    reference_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file with that channel, if it is another."),
    ] = None,
) -> None:
    """Find concentrations with any calibrated sensor.

    Each reading gets an estimate and its 95 % interval, in the unit of the standards.
    """
    from benchtwin import ConcentrationEstimator, Estimator, load_calibration
    from benchtwin.estimation.sensor.calibration import SensorCalibration
    from benchtwin.recordings.signals import as_calibrated

    loaded = load_calibration(calibration)
    if isinstance(loaded, SensorCalibration):
        new_estimator: Callable[[], Estimator] = partial(ConcentrationEstimator, loaded)
        channels = {name: (each.unit, each.reference) for name, each in loaded.sensors.items()}
    else:
        from benchtwin.estimation.sensor.coatings import CoatingConcentrations

        new_estimator = partial(CoatingConcentrations, loaded)
        channels = {f"{name}_hz": ("Hz", None) for name in loaded.coatings}
    prepare = partial(
        as_calibrated,
        channels=channels,
        signals=signals or (),
        references=references or (),
        reference_recording=sources.read(reference_file) if reference_file else None,
    )
    inputs = [*dict.fromkeys([*channels, *(name for _, name in channels.values() if name)])]
    periods = parse_exposures(exposures)
    estimate_each(sources, destination, new_estimator, inputs, periods, prepare=prepare)
