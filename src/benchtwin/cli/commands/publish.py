from dataclasses import asdict
from typing import Annotated

import typer

from benchtwin.cli.common.brokers import Access, Duration
from benchtwin.cli.common.options import BenchArgument, Seed


def command(
    bench: BenchArgument,
    broker: Annotated[str, typer.Option(metavar="ADDRESS", help="HOST:PORT or mqtts://HOST:PORT.")],
    access: Access,
    duration: Duration = None,
    seed: Seed = 0,
) -> None:
    """Publish simulated e-nose nodes to a broker, in real time. Ctrl-C ends it."""
    from benchtwin import publish_nodes

    typer.echo("Publishing simulated nodes.", err=True)
    sent = publish_nodes(bench, broker, duration_s=duration, seed=seed, **asdict(access))
    print(f"The broker acknowledged all {sent} simulated messages.")
