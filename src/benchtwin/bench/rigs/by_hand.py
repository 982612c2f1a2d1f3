"""Samples that a person changes, with or without a pump."""

import json
import socket
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import PositiveFloat

from benchtwin.bench.rigs import Instruments
from benchtwin.bench.rigs.bottles import Bottles, FlowCellPhysics
from benchtwin.bench.rigs.supply import PATIENCE_S, Instruction, PumpRate, Sample
from benchtwin.errors import RunError
from benchtwin.instruments.roles import Pump
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.world import World

_PIPETTING_S = 1.0
_SERVER_TIMEOUT_S = 10.0


class ByHand(Bottles):
    unknowns: tuple[str, ...] = ()
    pump: str | None = None
    """With a pump the person moves its tube; without one, exchanges what is in the cell."""
    timeout_s: PositiveFloat = PATIENCE_S
    served_at: tuple[str, int] | None = None
    """The host and port where a served twin is told of each change. `serve` writes this key."""

    def places(self) -> Mapping[str, str]:
        return {name: name for name in (self.carrier, *self.standards, *self.unknowns)}

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(self.pump, Pump)] if self.pump else []

    def instruction(self, sample: Sample | None) -> Instruction:
        name = self.carrier if sample is None else sample.name
        text = f"move the tube to {name}" if self.pump else f"fill the cell with {name}"
        return Instruction(text, self.timeout_s)

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        """Switch the twin, if there is one. On hardware the person has done it already."""
        name = self.carrier if sample is None else sample.name
        if cell := bench.simulation(ByHand):
            cell.select(name)
        elif self.served_at:
            _tell_served_twin(self.served_at, name)

    def ml_per_min(self, pump_rate: PumpRate) -> float | None:
        return pump_rate(self.pump) if self.pump else None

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


def _tell_served_twin(address: tuple[str, int], vial: str) -> None:
    try:
        with socket.create_connection(address, _SERVER_TIMEOUT_S) as server:
            server.sendall(f"{json.dumps(vial)}\n".encode())
            server.recv(1)
    except OSError as error:
        raise RunError(f"no twin is served at wiring.by_hand.served_at: {error}.") from None


RIG = ByHand
