from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import (
    Assignments,
    BenchOption,
    Experiment,
    Seed,
    parse_assignments,
)


def command(
    experiment: Experiment,
    bench: BenchOption = None,
    hardware: Annotated[bool, typer.Option("--hardware", help="Use the instruments.")] = False,
    seed: Seed = 0,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. By default under runs/.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Hold the twin to X times real time.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page of the run.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    tags: Annotated[
        list[str] | None,
        typer.Option("--tag", metavar="KEY=VALUE", help="A label to find the run by. Repeatable."),
    ] = None,
) -> None:
    """Run an experiment: on the twin, unless --hardware is given."""
    from benchtwin import run_experiment
    from benchtwin.cli.common.running import show_run, tell

    start = partial(
        run_experiment,
        experiment,
        bench=bench,
        hardware=hardware,
        seed=seed,
        settings=parse_assignments("--set", assignments),
        out=out,
        speed=speed,
        tags=parse_assignments("--tag", tags),
    )
    tell("Running on hardware." if hardware else "Running on the simulated twin.")
    if watch and not hardware and speed is None:
        tell("It will be over in moments; --speed 60 leaves time to watch.")
    show_run(lambda shown: start(observer=shown), hardware=hardware, watch=watch, as_json=as_json)
