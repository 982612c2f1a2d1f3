"""Bottles on a selector valve, and a pump that draws them through a flow cell."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import PositiveInt, model_validator

from benchtwin.bench.rigs import Instruments
from benchtwin.bench.rigs.bottles import Bottles, FlowCellPhysics
from benchtwin.bench.rigs.supply import PumpRate, Sample
from benchtwin.instruments.roles import Pump, Valve
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.world import World


class Liquids(Bottles):
    ports: dict[str, PositiveInt]
    """The valve's port for each bottle."""
    pump: str = "pump"
    valve: str = "valve"

    @model_validator(mode="after")
    def _has_a_port_for_each(self) -> Self:
        if len(set(self.ports.values())) < len(self.ports):
            raise ValueError("two bottles share a port. Give each its own.")
        return self

    def places(self) -> Mapping[str, int]:
        return self.ports

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(self.pump, Pump), (self.valve, Valve)]

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        valve: Valve = bench[self.valve]
        valve.select(self.ports[self.carrier if sample is None else sample.name])

    def ml_per_min(self, pump_rate: PumpRate) -> float | None:
        return pump_rate(self.pump)

    def simulate(
        self, world: World, physics: FlowCellPhysics, built: Mapping[str, Any]
    ) -> FlowCell:
        cell = self._fill(world, physics, "twin.liquids")
        world.terminals[self.pump].watch(cell.set_flow)
        world.terminals[self.valve].watch(cell.select)
        return cell


RIG = Liquids
