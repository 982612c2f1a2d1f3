from pathlib import Path
from typing import Annotated

import typer


def command(
    experiment: Annotated[str, typer.Argument(help="The bundled experiment to start from.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files.")],
) -> None:
    """Write a script, a bench file and a test, to edit."""
    from benchtwin import init_experiment

    for path in init_experiment(experiment, folder):
        print(path)
    typer.echo(f"Try: benchtwin run {folder / 'experiment.py'}", err=True)
