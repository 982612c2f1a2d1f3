"""Sensor nodes that publish over MQTT. They are wired to a broker, and to no instrument."""

from collections.abc import Mapping, Sequence
from typing import Any

from benchtwin.bench.rigs import Rig
from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.errors import InputError
from benchtwin.simulator.physics.nodes import Nodes, NodesSettings
from benchtwin.simulator.world import World


class NodeWiring(Rig, NetworkSettings):
    Physics = NodesSettings

    def roles(self) -> Sequence[tuple[str, type]]:
        return []

    def simulate(self, world: World, physics: NodesSettings, built: Mapping[str, Any]) -> Nodes:
        if not physics.places:
            raise InputError("twin.nodes: no node to simulate. Add `places.NAME.downwind_m = 10`.")
        return Nodes(world, physics)


RIG = NodeWiring
