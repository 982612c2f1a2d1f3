import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.options import Seed, parse_value, split_assignment

if TYPE_CHECKING:
    from benchtwin import StoredRun


def command(
    experiment: Annotated[str, typer.Argument(help="A bundled name, such as btex, or a script.")],
    bench: Annotated[
        str | None, typer.Option(metavar="FILE", help="By default, bench.toml beside the script.")
    ] = None,
    hardware: Annotated[bool, typer.Option("--hardware", help="Use the instruments.")] = False,
    seed: Seed = 0,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A script's parameter or a dotted bench key."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. By default under runs/.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Hold the twin to X times real time.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page of the run.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Run an experiment, on the simulated twin unless --hardware is given."""
    from benchtwin import run_experiment
    from benchtwin.cli.compiling import announce_compilation
    from benchtwin.cli.progress import Progress
    from benchtwin.cli.summary import print_run, print_run_as_json

    announce_compilation()
    pairs = (split_assignment("--set", text) for text in assignments or ())
    settings = {name: parse_value(value) for name, value in pairs}
    print("Running on hardware." if hardware else "Running on the simulated twin.", file=sys.stderr)
    if watch and not hardware and speed is None:
        print("It will be over in moments; --speed 60 leaves time to watch.", file=sys.stderr)
    progress = Progress(watch=watch)
    try:
        # What a script prints is progress, and must not end up in the JSON.
        with redirect_stdout(sys.stderr), progress:
            run = run_experiment(
                experiment,
                bench=bench,
                hardware=hardware,
                seed=seed,
                settings=settings,
                out=out,
                speed=speed,
                observer=progress,
            )
    except BaseException:
        if folder := progress.folder:
            print(f"The data is kept in {folder}; `benchtwin report` shows it.", file=sys.stderr)
        raise
    (print_run_as_json if as_json else print_run)(run)
    if report := _try_report(run):
        print(f"Report: {report}", file=sys.stderr if as_json else sys.stdout)


def _try_report(run: "StoredRun") -> Path | None:
    """The run has succeeded, whatever becomes of its report."""
    try:
        from benchtwin import write_report

        return write_report(run)
    except Exception as error:
        print(f"warning: no report was written: {error}", file=sys.stderr)
        print(f"The results and the data are in {run.folder}.", file=sys.stderr)
        return None
