from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import BenchArgument, Seed


def command(
    bench: BenchArgument,
    write: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Where to write a bench file with the new addresses."),
    ],
    speed: Annotated[
        float, typer.Option(metavar="X", help="Run the twin X times as fast as real time.")
    ] = 1.0,
    seed: Seed = 0,
    host: Annotated[
        str, typer.Option(help="The address to listen on. There is no login: keep to loopback.")
    ] = "127.0.0.1",
    sockets_only: Annotated[
        bool, typer.Option("--sockets-only", help="Offer no simulated serial ports.")
    ] = False,
    vxi11: Annotated[
        bool,
        typer.Option(
            "--vxi11", help="Serve GPIB and USB instruments by VXI-11, with GPIB's rules."
        ),
    ] = False,
) -> None:
    """Serve the twin's instruments to any program. Ctrl-C ends it."""
    from benchtwin import ServedBench
    from benchtwin.experiments.interrupts import stop_signals_interrupt

    served = ServedBench(
        bench, seed=seed, speed=speed, host=host, sockets_only=sockets_only, vxi11=vxi11
    )
    with served, stop_signals_interrupt():
        served.write_bench_file(write)
        for name, addresses in served.addresses.items():
            typer.echo(f"{name:10}  {'  or  '.join(addresses)}")
        typer.echo(f"Serving simulated instruments. Use: --hardware --bench {write}", err=True)
        served.serve()
