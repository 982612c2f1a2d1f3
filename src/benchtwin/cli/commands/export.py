from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.options import RunFolder


def command(
    run: RunFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
) -> None:
    """Write a run as CSV files, one for each stream."""
    from benchtwin import export_run, load_run

    for path in export_run(load_run(run), out):
        print(path)
