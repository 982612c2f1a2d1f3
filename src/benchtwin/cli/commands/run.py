from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.options import Seed, parse_value, split_assignment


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
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Run an experiment, on the simulated twin unless --hardware is given."""
    import contextlib
    import sys

    from benchtwin import run_experiment, write_report
    from benchtwin.cli.compiling import announce_compilation
    from benchtwin.cli.progress import Progress
    from benchtwin.cli.summary import print_run, print_run_as_json

    announce_compilation()
    pairs = (split_assignment("--set", text) for text in assignments or ())
    settings = {name: parse_value(value) for name, value in pairs}
    print("Running on hardware." if hardware else "Running on the simulated twin.", file=sys.stderr)
    # What a script prints is progress, and must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr), Progress() as progress:
        run = run_experiment(
            experiment,
            bench=bench,
            hardware=hardware,
            seed=seed,
            settings=settings,
            out=out,
            observer=progress,
        )
    (print_run_as_json if as_json else print_run)(run)
    print(f"Report: {write_report(run)}", file=sys.stderr if as_json else sys.stdout)
