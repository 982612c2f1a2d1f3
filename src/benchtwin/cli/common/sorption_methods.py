"""The options of the papers' methods, which `estimate transient` and `mixture` share."""

from dataclasses import dataclass
from typing import Annotated

from benchtwin.cli.common.options import PaperOption


@dataclass(frozen=True)
class Tuning:
    """The options that only some of the papers' methods take."""

    baseline: Annotated[
        str | None,
        PaperOption(
            metavar="NAME",
            help="The baseline of Sothivelr's methods: constant, extrapolation, interpolation,"
            " linear or cubic. The last three look ahead.",
        ),
    ] = None
    outlier_threshold: Annotated[
        float | None,
        PaperOption(
            metavar="X",
            help="Sothivelr's filters and fits take a reading for an outlier if it is this far"
            " from their prediction.",
        ),
    ] = None
    noise_sd: Annotated[
        float | None,
        PaperOption(
            metavar="X", help="The noise's standard deviation. By default, the baseline's."
        ),
    ] = None
    delay_s: Annotated[
        float | None,
        PaperOption(
            "--delay",
            metavar="S",
            help="For Sothivelr's filters and fits: how long the sample takes to reach the sensor.",
        ),
    ] = None
