"""What is known of each coating's response, and of the inlet."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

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
