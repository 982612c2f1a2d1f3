from dataclasses import asdict
from typing import Annotated

import typer

from benchtwin.cli.common.brokers import Access, Duration
from benchtwin.cli.common.options import BenchArgument, Seed
from benchtwin.cli.common.streams import tell


def command(
    bench: BenchArgument,
    broker: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The broker: HOST:PORT or mqtts://HOST:PORT.")
    ],
    access: Access,
    duration: Duration = None,
    seed: Seed = 0,
) -> None:
    """Send a broker the messages of simulated nodes, until Ctrl-C."""
    from benchtwin import publish_nodes

    tell("Publishing simulated nodes.")
    sent = publish_nodes(bench, broker, duration_s=duration, seed=seed, **asdict(access))
    print(f"The broker acknowledged all {sent} simulated messages.")
