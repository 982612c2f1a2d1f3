"""Samples that a person changes, with or without a pump."""

from collections.abc import Mapping, Sequence
from typing import Any

from benchtwin.bench.rigs import Instruments
from benchtwin.bench.rigs.bottles import Bottles, FlowCellPhysics
from benchtwin.bench.rigs.supply import Sample
from benchtwin.instruments.roles import Pump
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.world import World

_PIPETTING_S = 1.0


class ByHand(Bottles):
    unknowns: tuple[str, ...] = ()
    pump: str | None = None
    """With a pump the person moves its tube; without one, exchanges what is in the cell."""

    def places(self) -> Mapping[str, str]:
        return {name: name for name in (self.carrier, *self.standards, *self.unknowns)}

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(self.pump, Pump)] if self.pump else []

    def instruction(self, sample: Sample | None) -> str:
        name = self.carrier if sample is None else sample.name
        return f"move the tube to {name}" if self.pump else f"fill the cell with {name}"

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        """On hardware the person has done it already."""
        if cell := bench.simulation(ByHand):
            cell.select(self.carrier if sample is None else sample.name)

    def ml_per_min(self, bench: Instruments) -> float | None:
        return bench.pump_rate(self.pump) if self.pump else None

    def simulate(
        self, world: World, physics: FlowCellPhysics, built: Mapping[str, Any]
    ) -> FlowCell:
        if self.pump is None:
            physics = physics.model_copy(update={"tubing_ml": 0.0})
        cell = self._fill(world, physics, "twin.by_hand")
        cell.select(self.carrier)
        if self.pump is None:
            cell.set_flow(60 * physics.cell_ml / _PIPETTING_S)
        else:
            world.terminals[self.pump].watch(cell.set_flow)
        return cell


RIG = ByHand
