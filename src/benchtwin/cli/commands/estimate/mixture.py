from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.estimating import Destination, estimate_each
from benchtwin.cli.common.recordings import Exposures, Sources, parse_exposures
from benchtwin.cli.common.sorption_methods import (
    MIXTURE_METHODS,
    Tuning,
    method_option,
    published_method,
)
from benchtwin.errors import InputError


def command(
    sources: Sources,
    signals: Annotated[
        list[str],
        typer.Option(
            "--signal", metavar="COL[=COATING]", help="A frequency. Repeat it for an array."
        ),
    ],
    calibration: Annotated[Path, typer.Option(metavar="FILE", help="A coating calibration.")],
    destination: Destination,
    tuning: Tuning,
    exposures: Exposures = None,
    analytes: Annotated[
        str | None, typer.Option(metavar="A,B", help="By default, all that are calibrated.")
    ] = None,
    method: Annotated[str, method_option(MIXTURE_METHODS)] = "default",
) -> None:
    """The concentration of each analyte in a mixture.

    The default method also writes each one's detection limit and the probability that it is there.
    """
    from benchtwin import MixtureEstimator, Recording, load_calibration
    from benchtwin.recordings.coatings import in_hertz

    class Frequencies(Sources):
        def read(self, path: Path) -> Recording:
            return in_hertz(super().read(path), columns)

    published = published_method(method, MIXTURE_METHODS, tuning)
    loaded = load_calibration(calibration)
    columns, coatings = zip(*(_split(text, list(loaded.coatings)) for text in signals), strict=True)
    chosen = None if analytes is None else [name.strip() for name in analytes.split(",")]
    if published and len(coatings) > 1:
        raise InputError(f"{method} reads one coating. Only the default method reads an array.")
    new_estimator = (
        partial(published, loaded, analytes=chosen, coating=coatings[0])
        if published
        else partial(MixtureEstimator, loaded, analytes=chosen, coatings=coatings)
    )
    frequencies = Frequencies(**vars(sources))
    estimate_each(frequencies, destination, new_estimator, columns, parse_exposures(exposures))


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
