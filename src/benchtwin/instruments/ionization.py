"""What the photo-ionization detectors have in common: each gas has its own response."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from benchtwin.errors import unknown
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.roles import Missing

SATURATED = Missing("the PID is saturated")
SATURATED_SHARE = 0.995
"""Of its range."""

# For a 10.6 eV lamp, from RAE's note TN-106 and a distributor's list. They vary by maker.
_CORRECTION_FACTORS = {
    "isobutylene": 1.0,
    "acetone": 0.7,
    "ammonia": 8.5,
    "benzene": 0.5,
    "butyl acetate": 2.6,
    "ethanol": 8.7,
    "m-xylene": 0.43,
    "n-hexane": 3.3,
    "styrene": 0.45,
    "toluene": 0.51,
    "trichloroethylene": 0.54,
}


class GasSettings(Driver.Settings):
    gas: str | dict[str, PositiveFloat] = "isobutylene"
    """A gas, or the mole fractions of a mixture."""
    correction_factors: dict[str, PositiveFloat] = Field(default_factory=dict)
    """True ppm per ppm of isobutylene shown; these add to the built-in ones."""

    @model_validator(mode="after")
    def _knows_its_gas(self) -> Self:
        self.correction_factor()
        return self

    def correction_factor(self) -> float:
        factors = _CORRECTION_FACTORS | self.correction_factors
        fractions = {self.gas: 1.0} if isinstance(self.gas, str) else self.gas
        if not fractions:
            raise ValueError("gas is an empty mixture. Name its parts.")
        for gas in sorted(fractions.keys() - factors.keys()):
            raise ValueError(f"{unknown('gas', gas, factors)} Or add it to correction_factors.")
        return sum(fractions.values()) / sum(x / factors[gas] for gas, x in fractions.items())
