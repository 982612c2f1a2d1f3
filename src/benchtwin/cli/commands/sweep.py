from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import Assignments, BenchOption, Experiment, parse_assignments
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
    chart: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="HTML, PNG, SVG or PDF. By default NAME-chart.html beside the CSV."
        ),
    ] = None,
) -> None:
    """Simulate an experiment for many seeds and settings.

    Shows its errors, and how often it detects an analyte or raises a false alarm. If it is
    interrupted, the same command continues it.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from benchtwin import sweep_experiment
    from benchtwin.experiments.interrupts import stop_signals_interrupt
    from benchtwin.files.guard import require_replaceable
    from benchtwin.reports.sweep import document_of

    if chart:
        require_replaceable(chart, [out])
    vary = {k: v.split_values() for k, v in parse_assignments("--vary", variations).items()}
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    try:
        with stop_signals_interrupt(), Progress(*columns, console=Console(stderr=True)) as progress:
            bar = progress.add_task("Simulating", visible=False)
            sweep = sweep_experiment(
                experiment,
                seeds=seeds,
                out=out,
                vary=vary,
                bench=bench,
                settings=parse_assignments("--set", assignments),
                scheduler=scheduler,
                workers=workers,
                on_progress=lambda n, total: progress.update(
                    bar, completed=n, total=total, visible=True
                ),
            )
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command continues the sweep.", err=True)
        raise
    print(f"{len(sweep.runs)} simulated runs -> {out}")
    if len(sweep.summary):
        print(sweep.summary.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
        drawn = document_of(sweep).write(chart or out.with_name(f"{out.stem}-chart.html"))
        typer.echo(f"Chart: {drawn}", err=True)
    errors = [error for error in sweep.runs["error"] if error]
    if len(errors) == len(sweep.runs):
        raise RunError(f"every run failed. The first: {errors[0]}")
    if errors:
        typer.echo(f"warning: {len(errors)} runs failed. The first: {errors[0]}", err=True)
