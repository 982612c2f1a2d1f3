"""Simulated nodes for a collector that runs elsewhere."""

from contextlib import suppress
from typing import cast

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.bench.rigs.nodes import NodeWiring
from benchtwin.errors import InputError, require_extra
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.script import find_bench_file
from benchtwin.files.text import AnyPath
from benchtwin.instruments.clock import WallClock
from benchtwin.nodes.collector import require_duration
from benchtwin.simulator.physics.nodes import NodesSettings
from benchtwin.simulator.world import World


def publish_nodes(
    bench: AnyPath,
    broker: str,
    *,
    duration_s: float | None = None,
    seed: int = 0,
    **network: object,
) -> int:
    """Publish a bench's simulated nodes in real time, until `duration_s` is over or Ctrl-C.

    `network` takes `topic`, `username`, `password_file` and `ca_file`. The bench file's own broker
    is never used, since it carries real readings. Returns the number of messages.
    """
    require_extra("mqtt", "paho")
    from benchtwin.nodes.client import Publisher

    duration_s = require_duration(duration_s)
    bench_file = BenchFile.load(find_bench_file(bench))
    wiring = bench_file.rigs.get("nodes")
    if not isinstance(wiring, NodeWiring):
        raise InputError(f"{bench} has no [wiring.nodes] table.")
    given = {key: value for key, value in network.items() if value is not None}
    settings = NetworkSettings.parse({"broker": broker, "topic": wiring.topic, **given})
    world = World(seed)
    nodes = wiring.simulate(world, cast(NodesSettings, bench_file.physics["nodes"]), {})
    publisher = Publisher(settings)
    try:
        nodes.switch_on(publisher.send)
        wall = WallClock()
        with suppress(KeyboardInterrupt), stop_signals_interrupt():
            while world.env.peek() < duration_s:
                wall.sleep_until(world.env.peek())
                world.env.step()
        publisher.require_acknowledged()
    finally:
        publisher.close()
    return publisher.sent
