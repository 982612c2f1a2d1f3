from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.options import (
    Assignments,
    BenchOption,
    Experiment,
    parse_settings,
    parse_value,
    split_assignment,
)
from benchtwin.errors import RunError


def command(
    experiment: Experiment,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Run seeds 0 to N-1.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table, a row for each run.")],
    variations: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="NAME=A,B", help="Values to try, named as for --set."),
    ] = None,
    assignments: Assignments = None,
    bench: BenchOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A running Dask cluster.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes; by default one a core.")
    ] = None,
) -> None:
    """Simulate an experiment over seeds and settings. Repeat the command to resume it."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from benchtwin import sweep_experiment
    from benchtwin.experiments.interrupts import stop_signals_interrupt

    pairs = (split_assignment("--vary", text) for text in variations or ())
    vary = {name: _parse_values(values) for name, values in pairs}
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with stop_signals_interrupt(), Progress(*columns, console=Console(stderr=True)) as progress:
        bar = progress.add_task("Simulating", visible=False)
        sweep = sweep_experiment(
            experiment,
            seeds=seeds,
            out=out,
            vary=vary,
            bench=bench,
            settings=parse_settings(assignments),
            scheduler=scheduler,
            workers=workers,
            on_progress=lambda n, total: progress.update(
                bar, completed=n, total=total, visible=True
            ),
        )
    print(f"{len(sweep.runs)} simulated runs -> {out}")
    if len(sweep.summary):
        print(sweep.summary.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
    errors = [error for error in sweep.runs["error"] if error]
    if len(errors) == len(sweep.runs):
        raise RunError(f"every run failed. The first: {errors[0]}")
    if errors:
        typer.echo(f"warning: {len(errors)} runs failed. The first: {errors[0]}", err=True)


def _parse_values(text: str) -> list[object]:
    """As a TOML list where that works, so that a value may have commas of its own."""
    values = parse_value(f"[{text}]")
    return values if isinstance(values, list) else [parse_value(v.strip()) for v in text.split(",")]
