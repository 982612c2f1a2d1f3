"""What is known of each coating's response, and of the inlet."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from benchtwin.errors import InputError, unknown
from benchtwin.schema import Table

VERSION = 2

_UNLESS_SET = ("desorption_tau_s", "desorption_tau_sd", "sought", "ml_per_min")


class _Entry(Table):
    @model_serializer(mode="wrap")
    def _leave_out_unset_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unset = set(_UNLESS_SET) - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in unset}


class AnalyteResponse(_Entry):
    sensitivity_hz_per_ppm: PositiveFloat
    """A magnitude: the frequency falls."""
    sensitivity_sd: NonNegativeFloat = 0.0
    tau_s: PositiveFloat
    tau_sd: NonNegativeFloat = 0.0
    desorption_tau_s: PositiveFloat | None = None
    """While the film holds more than the liquid would give it. Left out, it is `tau_s`."""
    desorption_tau_sd: NonNegativeFloat = 0.0
    sought: bool = True
    """If not, it counts only when it is named, as an analyte or as an interferent."""


class Inlet(_Entry):
    """How a switch of the valve reaches the sensor: late, and then rounded off."""

    delay_s: NonNegativeFloat = 0.0
    delay_sd: NonNegativeFloat = 0.0
    mixing_s: NonNegativeFloat = 0.0
    mixing_sd: NonNegativeFloat = 0.0
    """The two errors all but cancel, so the estimators take neither into account."""
    ml_per_min: PositiveFloat | None = None
    """The flow rate at which these times hold."""

    def at(self, ml_per_min: float | None) -> Self:
        """The same tubing and cell at another flow rate. Unchanged if either rate is unknown."""
        if not (ml_per_min and self.ml_per_min):
            return self
        times = self.model_dump(exclude={"ml_per_min"})
        scaled = {key: time_s * (self.ml_per_min / ml_per_min) for key, time_s in times.items()}
        return self.model_copy(update=scaled | {"ml_per_min": ml_per_min})


class CoatingCalibration(Table):
    """The response of each coating to each analyte."""

    version: int = VERSION
    """Version 1 had no number, and is the same without desorption, `sought` and the flow rate."""
    coatings: dict[str, Annotated[dict[str, AnalyteResponse], Field(min_length=1)]] = Field(
        min_length=1
    )
    inlet: Inlet = Inlet()

    @model_validator(mode="before")
    @classmethod
    def _refuse_other_versions(cls, data: Any) -> Any:
        version = data.get("version", VERSION) if isinstance(data, dict) else VERSION
        if version not in range(1, VERSION + 1):
            raise InputError(
                f"this coating calibration has version {version!r}, and this benchtwin reads up to"
                f" version {VERSION}. A newer benchtwin may read it."
            )
        return data

    def sought(self, coatings: Sequence[str]) -> list[str]:
        """The analytes to look for by default: those that all these coatings are calibrated for."""
        films = [self.coatings[coating] for coating in coatings]
        return [name for name in films[0] if all(name in f and f[name].sought for f in films)]


def choose(what: str, chosen: Sequence[str] | None, known: Collection[str]) -> list[str]:
    """The coatings or analytes that were asked for, or by default all that are known."""
    names = [chosen] if isinstance(chosen, str) else list(known if chosen is None else chosen)
    for name in names:
        if name not in known:
            raise unknown(f"{what} of the calibration", name, known)
    if not names or len(set(names)) < len(names):
        raise InputError(f"name at least one {what}, and each only once.")
    return names
