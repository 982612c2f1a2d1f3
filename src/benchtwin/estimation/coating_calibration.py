"""What is known of each coating's response, and of the inlet."""

from collections.abc import Collection, Sequence
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from benchtwin.errors import InputError, unknown
from benchtwin.schema import Table


class AnalyteResponse(Table):
    sensitivity_hz_per_ppm: PositiveFloat
    """A magnitude: the frequency falls."""
    sensitivity_sd: NonNegativeFloat = 0.0
    tau_s: PositiveFloat
    tau_sd: NonNegativeFloat = 0.0


class Inlet(Table):
    """How a switch of the valve reaches the sensor: late, and then rounded off."""

    delay_s: NonNegativeFloat = 0.0
    delay_sd: NonNegativeFloat = 0.0
    mixing_s: NonNegativeFloat = 0.0
    mixing_sd: NonNegativeFloat = 0.0
    """The two errors all but cancel, so the estimators take neither into account."""


class CoatingCalibration(Table):
    """The response of each coating to each analyte."""

    coatings: dict[str, Annotated[dict[str, AnalyteResponse], Field(min_length=1)]] = Field(
        min_length=1
    )
    inlet: Inlet = Inlet()


def choose(what: str, chosen: Sequence[str] | None, known: Collection[str]) -> list[str]:
    """The coatings or analytes that were asked for, or by default all that are known."""
    names = list(known if chosen is None else chosen)
    for name in names:
        if name not in known:
            raise unknown(f"{what} of the calibration", name, known)
    if not names or len(set(names)) < len(names):
        raise InputError(f"name at least one {what}, and each only once.")
    return names
