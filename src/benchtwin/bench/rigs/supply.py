"""What `run.exposure` asks of whatever brings the samples: bottles, a gas blend, or a person."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Annotated, ClassVar, NamedTuple

from pydantic import AfterValidator, NonNegativeFloat

from benchtwin.bench.rigs import Instruments, Rig
from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.schema import Table
from benchtwin.simulator.physics.own_vessel import Vessel
from benchtwin.simulator.physics.vessels import StirredVessel
from benchtwin.simulator.world import Truth, World

PATIENCE_S = 1800.0
"""How long a run waits for a person, unless it is told otherwise."""

PumpRate = Callable[[str], float | None]
"""The mL/min that the pump of this name was last told: 0 if to stop, None if nothing yet."""

_A_UNIT_OF_EACH_KIND = ("ppm", "M", "g/l")


def amounts(written: Mapping[str, object]) -> dict[str, Amount]:
    """Read `{"ethanol_ppm": 20}` as `{"ethanol": Amount(20, "ppm")}`."""
    found = {}
    for key, value in written.items():
        analyte, _, unit = key.replace("_per_", "/").rpartition("_")
        unit = unit.replace("percent", "%")
        if not (analyte and is_concentration(unit)):
            raise InputError(
                f"write {key!r} as an analyte and its unit, such as benzene_ppb, ethanol_percent,"
                " protein_nM or protein_ug_per_ml."
            )
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < 1e30):
            raise InputError(f"{key} must be a number from zero up, not {value!r}.")
        if analyte in found:
            raise InputError(f"{analyte} is given twice.")
        found[analyte] = Amount(float(value), unit)
    return found


def is_concentration(unit: str) -> bool:
    return any(converts(unit, other) for other in _A_UNIT_OF_EACH_KIND)


def converts(unit: str, other: str) -> bool:
    try:
        Amount(1, unit).to(other)
    except InputError:
        return False
    return True


def _checked(written: dict[str, float]) -> dict[str, float]:
    amounts(written)
    return written


Contents = Annotated[dict[str, NonNegativeFloat], AfterValidator(_checked)]
"""What a bottle or a cylinder holds, as a bench file writes it: `{ ethanol_ppm = 100 }`."""


class Sample(NamedTuple):
    name: str
    contents: Mapping[str, Amount] | None
    """What the supply knows it to hold. Empty for a blank, None for an unknown."""
    flows_sccm: Mapping[str, float] | None = None
    """How a blend is made, by flow controller."""


class Instruction(NamedTuple):
    text: str
    timeout_s: float


def known_sample(contents: Mapping[str, Amount], name: str | None = None) -> Sample:
    """A standard, named after its contents unless it has a name."""
    present = {analyte: amount for analyte, amount in contents.items() if amount.value}
    described = " + ".join(f"{amount} {analyte}" for analyte, amount in present.items())
    return Sample(name or described or "blank", present)


class Supply(Rig):
    """A rig that brings samples to a vessel, and the carrier between them."""

    gives_way: ClassVar[bool] = False
    """It may share a bench with another supply, which then serves the exposures."""

    def check(self, rigs: Mapping[str, Rig], instruments: Mapping[str, Table]) -> None:
        supplies = [
            f"[wiring.{name}]"
            for name, rig in rigs.items()
            if isinstance(rig, Supply) and not rig.gives_way
        ]
        if len(supplies) > 1:
            raise InputError(f"a bench has one supply. Keep {' or '.join(supplies)}.")

    def named(self, name: str) -> Sample:
        """The sample of this name."""
        raise NotImplementedError

    def holding(self, contents: Mapping[str, Amount]) -> Sample:
        """The sample with these contents. One that cannot be had is an `InputError`."""
        raise NotImplementedError

    def begin(self, bench: Instruments) -> None:
        """Start the carrier, if that is not left to the script."""

    def instruction(self, sample: Sample | None) -> Instruction | None:
        """What a person must do before `deliver` is called, if anything."""
        return None

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        """Switch to the sample or, given None, back to the carrier."""
        raise NotImplementedError

    def ml_per_min(self, pump_rate: PumpRate) -> float | None:
        """The flow through the vessel, if it is known."""
        return None


def in_common_units(
    sources: Mapping[str, Mapping[str, float]],
) -> tuple[dict[str, str], dict[str, dict[str, float]]]:
    """Each analyte's unit, which is the first that it is written in, and each source's contents."""
    held = {name: amounts(contents) for name, contents in sources.items()}
    units: dict[str, str] = {}
    for contents in held.values():
        units = {analyte: amount.unit for analyte, amount in contents.items()} | units
    levels = {
        name: {analyte: amount.to(units[analyte]) for analyte, amount in contents.items()}
        for name, contents in held.items()
    }
    return dict(sorted(units.items())), levels


def fit_out(world: World, vessel: StirredVessel, place: str, own: Vessel.Settings | None) -> None:
    """Put in the user's own vessel, if any, and add each analyte's truths: supplied and inside."""
    if own and own.part:
        own.part(place, world, vessel, own)
    for analyte, unit in vessel.units.items():
        name = f"{analyte}_{unit.lower()}"
        world.truths[name] = Truth(unit, partial(vessel.supplied, analyte))
        world.truths[f"{place}_{name}"] = Truth(unit, partial(vessel.concentration, analyte))
