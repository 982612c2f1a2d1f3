import sys
from contextlib import ExitStack, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import (
    Assignments,
    BenchOption,
    Experiment,
    Seed,
    parse_assignments,
)

if TYPE_CHECKING:
    from benchtwin import StoredRun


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
    from benchtwin.cli.common.compiling import announce_compilation
    from benchtwin.cli.common.progress import Progress
    from benchtwin.cli.common.summary import print_run, print_run_as_json
    from benchtwin.experiments.terminal import unblocked_output

    announce_compilation()
    settings = parse_assignments("--set", assignments)
    labels = parse_assignments("--tag", tags)
    _tell("Running on hardware." if hardware else "Running on the simulated twin.")
    if watch and not hardware and speed is None:
        _tell("It will be over in moments; --speed 60 leaves time to watch.")
    with ExitStack() as pages:
        progress = Progress(partial(_try_watch, pages)) if watch else Progress()
        try:
            # What a script prints is progress, and must not end up in the JSON.
            with (
                unblocked_output() if hardware else nullcontext(),
                redirect_stdout(sys.stderr),
                progress,
            ):
                run = run_experiment(
                    experiment,
                    bench=bench,
                    hardware=hardware,
                    seed=seed,
                    settings=settings,
                    out=out,
                    speed=speed,
                    observer=progress,
                    tags=labels,
                )
        except BaseException as ending:
            if progress.folder:
                _tell(f"The data is kept in {progress.folder}; `benchtwin report` shows it.")
            for note in getattr(ending, "__notes__", ()):
                _tell(f"error: {note}")
            raise
        (print_run_as_json if as_json else print_run)(run)
        if report := _try_report(run):
            (_tell if as_json else print)(f"Report: {report}")


def _try_watch(pages: ExitStack, folder: Path) -> None:
    """A run goes on without its live page."""
    from benchtwin import BenchtwinError, watch_run

    try:
        page = pages.enter_context(watch_run(folder))
        _tell(f"Watch it at {page.url}\nSteer it at {page.steering_url}")
    except (BenchtwinError, OSError) as error:
        _tell(f"warning: there is no live page: {error}")


def _try_report(run: "StoredRun") -> Path | None:
    """The run has succeeded, whatever becomes of its report."""
    try:
        from benchtwin import write_report

        return write_report(run)
    except Exception as error:
        _tell(f"warning: no report was written: {error}")
        _tell(f"The results and the data are in {run.folder}.")
        return None


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
