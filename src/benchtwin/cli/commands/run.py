from functools import partial
from typing import Annotated

import typer

from benchtwin.cli.common.options import (
    Assignments,
    BenchOption,
    Experiment,
    NewRunFolder,
    ResultsAsJson,
    Seed,
    Watch,
    parse_assignments,
)
from benchtwin.cli.common.streams import tell


def command(
    experiment: Experiment,
    bench: BenchOption = None,
    hardware: Annotated[bool, typer.Option("--hardware", help="Use the real instruments.")] = False,
    seed: Seed = 0,
    assignments: Assignments = None,
    out: NewRunFolder = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Slow the twin to X times real time. No result changes."),
    ] = None,
    watch: Watch = False,
    as_json: ResultsAsJson = False,
    tags: Annotated[
        list[str] | None,
        typer.Option("--tag", metavar="KEY=VALUE", help="A label to find the run by. Repeatable."),
    ] = None,
) -> None:
    """Run an experiment, on the simulated twin or on hardware.

    It is simulated unless you give --hardware. The readings, the results and a report are stored in
    a folder.
    """
    from benchtwin import run_experiment
    from benchtwin.cli.common.running import show_run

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
