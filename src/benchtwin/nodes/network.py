"""The nodes, as an experiment script sees them."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from benchtwin.bench.bench import Bench
from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.bench.rigs.nodes import NodeWiring
from benchtwin.errors import RunError, require_extra
from benchtwin.estimation.denoise.estimator import DenoiseEstimator
from benchtwin.estimation.estimator import Estimator
from benchtwin.experiments.journal import Journal
from benchtwin.experiments.stream import Stream
from benchtwin.nodes.filters import compile_filter
from benchtwin.nodes.inbox import Inbox
from benchtwin.nodes.intake import Intake, open_inbox
from benchtwin.simulator.physics.nodes import Nodes

_RELAY_TIMEOUT_S = 30.0


class NodeNetwork:
    """The nodes of `[wiring.nodes]`, for `run.listen`. `estimator` makes one channel's filter.

    Simulated nodes publish to an embedded broker of their own, never to the bench file's.
    """

    def __init__(
        self, bench: Bench, estimator: Callable[..., Estimator] = DenoiseEstimator
    ) -> None:
        self._bench = bench
        self._settings: NetworkSettings = bench.wiring(NodeWiring)
        self._estimator = estimator
        self._resources = ExitStack()

    @property
    def streams(self) -> dict[str, Stream]:
        """The readings of each node that has been heard."""
        return dict(self._intake.ledger.streams)

    @property
    def latest(self) -> dict[str, dict[str, float]]:
        """Each node's filtered channels, with their `_sd`."""
        return {node: each.latest for node, each in self._intake.ledger.filters.items()}

    @property
    def counts(self) -> dict[str, int]:
        """Of messages stored, lost, repeated, late, malformed and refused; reboots and outages."""
        return dict(self._intake.ledger.counts)

    def open(self, journal: Journal) -> None:
        settings, nodes = self._settings, self._bench.simulation(NodeWiring)
        if nodes:
            own = settings.model_dump(include={"topic", "max_nodes", "max_messages_per_s"})
            settings = NetworkSettings.parse({"listen": "127.0.0.1:0", **own})
        compile_filter(self._estimator)
        with ExitStack() as resources:
            inbox = resources.enter_context(closing(open_inbox(settings, self._bench.clock)))
            self._intake = Intake(inbox, journal, settings, self._estimator)
            if nodes:
                _relay(nodes, inbox, settings.topic, resources)
            else:
                self._intake.announce(settings)
            self._resources = resources.pop_all()

    def poll(self) -> None:
        self._intake.poll()

    def close(self) -> None:
        with self._resources:
            self._intake.poll()
            self._intake.conclude()


def _relay(nodes: Nodes, inbox: Inbox, topic: str, resources: ExitStack) -> None:
    """Send the simulated nodes' messages through the broker.

    Virtual time stands still while a message crosses it, so a seed fixes the run.
    """
    require_extra("mqtt", "paho")
    from benchtwin.nodes.client import Publisher

    publisher = Publisher(NetworkSettings(broker=inbox.address, topic=topic))
    resources.callback(publisher.close)

    def send(node: str, payload: bytes) -> None:
        waiting = len(inbox)
        publisher.send(node, payload)
        if not inbox.wait(_RELAY_TIMEOUT_S, beyond=waiting):
            raise RunError("the embedded broker did not pass a simulated node's message on.")

    nodes.switch_on(send)
