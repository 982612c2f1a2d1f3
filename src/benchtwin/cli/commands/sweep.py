from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import Assignments, BenchOption, Experiment, parse_assignments
from benchtwin.cli.common.streams import tell, warn
from benchtwin.errors import RunError


def command(
    experiment: Experiment,
    seeds: Annotated[
        int, typer.Option(min=1, metavar="N", help="Run each setting N times, with seeds 0 to N-1.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="CSV", help="The table to write, with a row for each run.")
    ],
    variations: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="NAME=A,B",
            help="Try each of these values. NAME is as for --set. Repeat it to try all"
            " combinations.",
        ),
    ] = None,
    assignments: Assignments = None,
    bench: BenchOption = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use this Dask cluster, and not this computer."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many cores to use. By default all.")
    ] = None,
    chart: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The chart to write (.html, .png, .svg or .pdf). By default, a page beside the"
            " table.",
        ),
    ] = None,
) -> None:
    """Simulate an experiment for many seeds and settings.

    It shows the errors, and how often an analyte is detected or a false alarm is raised. If it is
    interrupted, the same command continues it.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from benchtwin import sweep_experiment
    from benchtwin.experiments.interrupts import stop_signals_interrupt
    from benchtwin.files.guard import require_replaceable
    from benchtwin.reports.document import require_drawable
    from benchtwin.reports.sweep import document_of

    if chart:
        require_replaceable(chart, [out])
        require_drawable(chart)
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
        tell("Interrupted. The same command continues the sweep.")
        raise
    print(f"{len(sweep.runs)} simulated runs -> {out}")
    if len(sweep.summary):
        print(sweep.summary.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
        drawn = document_of(sweep).write(chart or out.with_name(f"{out.stem}-chart.html"))
        tell(f"Chart: {drawn}")
    errors = [error for error in sweep.runs["error"] if error]
    if len(errors) == len(sweep.runs):
        raise RunError(f"every run failed. The first: {errors[0]}")
    if errors:
        warn(f"{len(errors)} runs failed. The first: {errors[0]}")
