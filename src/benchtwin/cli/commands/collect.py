from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.brokers import Access, Duration
from benchtwin.cli.common.denoising import Method, find_method

_MOST_RESULTS_SHOWN = 60


def command(
    *,
    broker: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Your own broker: HOST:PORT or mqtts://HOST:PORT."),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where the built-in broker listens, if there is no --broker. By default"
            " 127.0.0.1:1883, which only this computer reaches.",
        ),
    ] = None,
    access: Access,
    client_id: Annotated[
        str | None, typer.Option(help="Needed for a second collector of a topic on one computer.")
    ] = None,
    max_nodes: Annotated[
        int | None, typer.Option(metavar="N", help="The most nodes to accept. By default 2000.")
    ] = None,
    max_messages_per_s: Annotated[
        float | None,
        typer.Option(metavar="N", help="The highest rate to accept from a node. By default 50."),
    ] = None,
    method: Method = "default",
    duration: Duration = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. By default under runs/.")
    ] = None,
) -> None:
    """Store and filter what e-nose nodes publish over MQTT. Ctrl-C ends it."""
    from benchtwin import collect
    from benchtwin.cli.common.compiling import announce_compilation
    from benchtwin.cli.common.progress import Progress
    from benchtwin.cli.common.summary import print_results
    from benchtwin.experiments.terminal import unblocked_output
    from benchtwin.store.results import minutes_and_seconds

    announce_compilation()
    with unblocked_output(), Progress() as progress:
        run = collect(
            out=out,
            duration_s=duration,
            estimator=find_method(method),
            observer=progress,
            broker=broker,
            listen=listen,
            client_id=client_id,
            max_nodes=max_nodes,
            max_messages_per_s=max_messages_per_s,
            **asdict(access),
        )
    print(f"Collected for {minutes_and_seconds(run.duration_s)} into {run.folder}")
    results = list(run.results.items())
    print_results(results[:_MOST_RESULTS_SHOWN])
    if len(results) > _MOST_RESULTS_SHOWN:
        print(f"  and {len(results) - _MOST_RESULTS_SHOWN} more")
