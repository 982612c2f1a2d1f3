"""The options of the papers' methods, which `estimate transient` and `mixture` share."""

from dataclasses import dataclass
from typing import Annotated

import typer


@dataclass(frozen=True)
class Tuning:
    """The options that only some of the papers' methods take."""

    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Sothivelr's baseline: constant or extrapolation; or interpolation, linear or"
            " cubic, which look ahead.",
        ),
    ] = None
    outlier_threshold: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Sothivelr's filters and fits correct a reading this far from its prediction.",
        ),
    ] = None
    noise_sd: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="The noise, for the papers' methods; by default the baseline's."
        ),
    ] = None
    delay_s: Annotated[
        float | None,
        typer.Option(
            "--delay",
            metavar="S",
            help="For Sothivelr's filters and fits: how long the sample takes to reach the sensor.",
        ),
    ] = None
