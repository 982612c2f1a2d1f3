"""Odour downwind of a barn, from e-nose nodes that report over MQTT (after Qu et al. 2009)."""

from benchtwin import NodeNetwork, Run


def experiment(run: Run, minutes: float = 40) -> None:
    network = run.listen(NodeNetwork(run.bench), every=0.5)
    run.wait(60 * minutes)
    run.log(f"heard from {len(network.streams)} nodes")
