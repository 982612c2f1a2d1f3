from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Exposures, Sources, parse_exposures
from benchtwin.cli.common.sorption_methods import Tuning
from benchtwin.errors import InputError
from benchtwin.estimation.methods import MIXTURE_METHODS


def command(
    sources: Sources,
    signals: Annotated[
        list[str],
        typer.Option(
            "--signal",
            metavar="COL[=COATING]",
            help="The column of a coating's frequency, as in 2=PEA. Repeat it for an array.",
        ),
    ],
    calibration: Annotated[
        Path, typer.Option(metavar="FILE", help="What `calibrate coating` wrote.")
    ],
    destination: Destination,
    tuning: Tuning,
    exposures: Exposures = None,
    analytes: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="What to look for. By default, all that are calibrated."),
    ] = None,
    interferents: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Calibrated compounds to allow for, but not to report."),
    ] = None,
    ml_per_min: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", help="The flow rate, if not the calibration's. Not needed for a run."
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=MIXTURE_METHODS.describe())
    ] = "default",
) -> None:
    """Find each analyte of a mixture, with SAW coatings.

    The default method also writes each one's detection limit and the probability that it is there.
    """
    from benchtwin import CoatingCalibration, Estimator, load_calibration
    from benchtwin.estimation.estimator import ExposureEstimator
    from benchtwin.recordings.coatings import in_hertz

    kind = MIXTURE_METHODS.find(method, **vars(tuning), interferents=_names(interferents))
    loaded = load_calibration(calibration, CoatingCalibration)
    columns, coatings = zip(*(_split(text, list(loaded.coatings)) for text in signals), strict=True)
    if method != "default" and len(coatings) > 1:
        raise InputError(f"{method} reads one coating. Only the default method reads an array.")
    films = {"coatings": coatings} if method == "default" else {"coating": coatings[0]}

    def new_estimator() -> Estimator:
        estimator = kind(loaded, analytes=_names(analytes), **films)
        if ml_per_min is not None and isinstance(estimator, ExposureEstimator):
            estimator.set_flow(ml_per_min)
        return estimator

    periods, prepare = parse_exposures(exposures), partial(in_hertz, columns=columns)
    estimate_each(sources, destination, new_estimator, columns, periods, prepare=prepare)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _split(signal: str, coatings: list[str]) -> tuple[str, str]:
    column, equals, coating = signal.rpartition("=")
    if equals:
        return column, coating
    if len(coatings) > 1:
        raise InputError(
            f"the calibration has {', '.join(coatings)}. Say which one {signal!r} is, as in"
            f" --signal '{signal}={coatings[0]}'."
        )
    return signal, coatings[0]
