"""What the supplies of liquid share: named bottles, some with a label, and a flow cell."""

import math
from collections.abc import Hashable, Mapping
from typing import Self

from pydantic import Field, NonNegativeFloat, model_validator

from benchtwin.bench.rigs.supply import (
    Contents,
    Sample,
    Supply,
    amounts,
    converts,
    fit_out,
    in_common_units,
    known_sample,
)
from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, unknown
from benchtwin.files.text import blaming
from benchtwin.schema import Table
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.own_vessel import VesselKeys
from benchtwin.simulator.physics.vessels import SWITCHED
from benchtwin.simulator.world import World


class FlowCellPhysics(Table):
    tubing_ml: NonNegativeFloat = 0.1
    cell_ml: float = Field(0.0533, ge=1e-9)
    bottles: dict[str, Contents] = Field(default_factory=dict)
    """What each truly holds. One that is not listed is true to its label, or else clean."""
    vessel: VesselKeys = None
    """The user's own, in place of the well-mixed cell."""
    ambient: AirSettings = AirSettings()


class Bottles(Supply):
    Physics = FlowCellPhysics

    carrier: str = "water"
    standards: dict[str, Contents] = Field(default_factory=dict)
    """What the label says, for each bottle whose contents are known."""

    def places(self) -> Mapping[str, Hashable]:
        """Where the flow cell finds each bottle, by its name."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _has_its_bottles(self) -> Self:
        if self.carrier not in self.places():
            raise unknown("carrier bottle", self.carrier, self.places())
        for name in self.standards.keys() - self.places().keys():
            raise InputError(f"standards: {unknown('bottle', name, self.places())}")
        return self

    def named(self, name: str) -> Sample:
        if name not in self.places():
            raise unknown("bottle", name, self.places())
        if name in self.standards or name == self.carrier:
            return known_sample(amounts(self.standards.get(name, {})), name)
        return Sample(name, None)

    def holding(self, contents: Mapping[str, Amount]) -> Sample:
        wanted, labelled = known_sample(contents), [*self.standards, self.carrier]
        for sample in map(self.named, labelled):
            if _are_alike(sample.contents or {}, wanted.contents or {}):
                return sample
        labels = dict.fromkeys(known_sample(self.named(n).contents or {}).name for n in labelled)
        raise InputError(
            f"no bottle holds {wanted.name}. The bench file's `standards` are: {', '.join(labels)}."
        )

    def _fill(self, world: World, physics: FlowCellPhysics, key: str) -> FlowCell:
        """Make the flow cell, with each bottle's true contents."""
        with blaming(f"{key}.bottles"):
            for name in physics.bottles.keys() - self.places().keys():
                raise unknown("bottle", name, self.places())
            units, liquids = in_common_units(self.standards | physics.bottles)
        cell = FlowCell(world, units, physics.ambient, physics.tubing_ml, physics.cell_ml)
        for name, place in self.places().items():
            mark = {} if name == self.carrier else {SWITCHED: 1.0}
            cell.bottles[place] = liquids.get(name, {}) | mark
        fit_out(world, cell, "cell", physics.vessel)
        return cell


def _are_alike(label: Mapping[str, Amount], wanted: Mapping[str, Amount]) -> bool:
    return label.keys() == wanted.keys() and all(
        converts(amount.unit, label[analyte].unit)
        and math.isclose(amount.to(label[analyte].unit), label[analyte].value)
        for analyte, amount in wanted.items()
    )
