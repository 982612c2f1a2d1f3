from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand


class Command(TyperCommand):
    """Lists the experiments in its help, and looks for them only when that is asked for."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from benchtwin.experiments.scaffold import purposes

        with formatter.section("Experiments"):
            formatter.write_dl(list(purposes().items()))


def command(
    experiment: Annotated[str, typer.Argument(help="One of those listed below.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files.")],
) -> None:
    """Copy an example's script, bench file and test, to edit."""
    from benchtwin import init_experiment

    for path in init_experiment(experiment, folder):
        print(path)
    typer.echo(f"Try: benchtwin run {folder / 'experiment.py'}", err=True)
