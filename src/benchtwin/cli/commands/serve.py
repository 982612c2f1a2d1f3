from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import BenchArgument, Seed
from benchtwin.cli.common.streams import tell


def command(
    bench: BenchArgument,
    write: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Write a bench file with the served addresses here."),
    ],
    speed: Annotated[
        float, typer.Option(metavar="X", help="Run the twin X times as fast as real time.")
    ] = 1.0,
    seed: Seed = 0,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Where to listen. There is no login, so anyone who reaches it has control.",
        ),
    ] = "127.0.0.1",
    sockets_only: Annotated[
        bool, typer.Option("--sockets-only", help="Offer no simulated serial ports.")
    ] = False,
    vxi11: Annotated[
        bool,
        typer.Option(
            "--vxi11",
            help="Serve GPIB and USB instruments by VXI-11, which behaves like their bus.",
        ),
    ] = False,
) -> None:
    """Let other programs talk to the twin's instruments, until Ctrl-C."""
    from benchtwin import ServedBench
    from benchtwin.experiments.interrupts import stop_signals_interrupt

    served = ServedBench(
        bench, seed=seed, speed=speed, host=host, sockets_only=sockets_only, vxi11=vxi11
    )
    with served, stop_signals_interrupt():
        served.write_bench_file(write)
        for name, addresses in served.addresses.items():
            print(f"{name:10}  {'  or  '.join(addresses)}")
        tell(f"Serving simulated instruments. Use: --hardware --bench {write}")
        served.serve()
