"""Bottles on a selector valve, and a pump that draws them through a flow cell."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from benchtwin.bench.rigs import Instruments
from benchtwin.bench.rigs.supply import Contents, Sample, Supply, amounts, known_sample
from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, unknown
from benchtwin.instruments.roles import Pump, Valve
from benchtwin.schema import Table
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.world import Truth, World


class LiquidsPhysics(Table):
    tubing_ml: NonNegativeFloat = 0.1
    cell_ml: PositiveFloat = 0.0533
    bottles: dict[str, dict[str, NonNegativeFloat]] = Field(default_factory=dict)
    """What each holds, as `<analyte>_ppb`. A bottle that is not listed is clean."""

    @field_validator("bottles")
    @classmethod
    def _carry_their_unit(cls, bottles: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        for name, contents in bottles.items():
            for key in contents:
                if not key.endswith("_ppb"):
                    raise ValueError(f"write {key!r} in {name} as '<analyte>_ppb', in ppb.")
        return bottles


class Liquids(Supply):
    Physics = LiquidsPhysics

    ports: dict[str, PositiveInt]
    """The valve's port for each bottle."""
    standards: dict[str, Contents] = Field(default_factory=dict)
    """What the label says, for each bottle whose contents are known."""
    carrier: str = "water"
    pump: str = "pump"
    valve: str = "valve"

    @model_validator(mode="after")
    def _ports_make_sense(self) -> Self:
        if self.carrier not in self.ports:
            raise unknown("carrier bottle", self.carrier, self.ports)
        if len(set(self.ports.values())) < len(self.ports):
            raise ValueError("two bottles share a port. Give each its own.")
        return self

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(self.pump, Pump), (self.valve, Valve)]

    def named(self, name: str) -> Sample:
        if name not in self.ports:
            raise unknown("bottle", name, self.ports)
        if name in self.standards or name == self.carrier:
            return known_sample(amounts(self.standards.get(name, {})), name)
        return Sample(name, None)

    def holding(self, contents: Mapping[str, Amount]) -> Sample:
        wanted = known_sample(contents)
        for name in (*self.standards, self.carrier):
            if self.named(name).contents == wanted.contents:
                return self.named(name)
        raise InputError(f"no bottle holds {wanted.name}.")

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        valve: Valve = bench[self.valve]
        valve.select(self.ports[self.carrier if sample is None else sample.name])

    def ml_per_min(self, bench: Instruments) -> float | None:
        return bench.pump_rate(self.pump)

    def simulate(self, world: World, physics: LiquidsPhysics, built: Mapping[str, Any]) -> FlowCell:
        for name in physics.bottles.keys() - self.ports.keys():
            raise InputError(f"twin.liquids.bottles: {unknown('bottle', name, self.ports)}")
        by_port = {
            self.ports[name]: {key.removesuffix("_ppb"): ppb for key, ppb in contents.items()}
            for name, contents in (self.standards | physics.bottles).items()
        }
        analytes = sorted({analyte for liquid in by_port.values() for analyte in liquid})
        cell = FlowCell(world, analytes, physics.tubing_ml, physics.cell_ml)
        world.terminals[self.pump].watch(cell.set_flow)
        world.terminals[self.valve].watch(lambda port: cell.supply(by_port.setdefault(port, {})))
        for analyte in analytes:
            world.truths[f"{analyte}_ppb"] = Truth("ppb", partial(cell.supplied_ppb, analyte))
            world.truths[f"cell_{analyte}_ppb"] = Truth("ppb", partial(cell.mixed_ppb, analyte))
        return cell


RIG = Liquids
