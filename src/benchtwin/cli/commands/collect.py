from dataclasses import asdict
from typing import Annotated

import typer

from benchtwin.cli.common.brokers import Access, Duration
from benchtwin.cli.common.options import DenoiseMethod, NewRunFolder
from benchtwin.estimation.methods import DENOISE_METHODS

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
        str | None,
        typer.Option(
            metavar="NAME",
            help="The name under which your broker keeps messages for this collector. Two"
            " collectors of one topic on one computer need different ones, or they throw each"
            " other out.",
        ),
    ] = None,
    max_nodes: Annotated[
        int | None, typer.Option(metavar="N", help="The most nodes to accept. By default 2000.")
    ] = None,
    max_messages_per_s: Annotated[
        float | None,
        typer.Option(metavar="N", help="The highest rate to accept from a node. By default 50."),
    ] = None,
    method: DenoiseMethod = "default",
    duration: Duration = None,
    out: NewRunFolder = None,
) -> None:
    """Store and de-noise what nodes publish over MQTT, until Ctrl-C."""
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
            estimator=DENOISE_METHODS.find(method),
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
