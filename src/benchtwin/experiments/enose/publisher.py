"""Simulated nodes for a collector that runs elsewhere."""

from contextlib import suppress
from typing import cast

from benchtwin.errors import InputError, require_extra
from benchtwin.experiments.bench.bench_file import BenchFile
from benchtwin.experiments.enose.collector import require_duration
from benchtwin.experiments.enose.settings import NetworkSettings
from benchtwin.experiments.rigs.nodes import NodeWiring
from benchtwin.experiments.running.interrupts import stop_signals_interrupt
from benchtwin.experiments.running.script import find_bench_file
from benchtwin.experiments.text_files import AnyPath
from benchtwin.instruments.clock import WallClock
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
    from benchtwin.experiments.enose.client import Publisher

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
