from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A page (.html), or a figure for a paper (.png, .svg or .pdf). By default,"
            " report.html in the run's folder.",
        ),
    ] = None,
) -> None:
    """Write a run's report, as a page or as a figure."""
    from benchtwin import load_run, write_report

    print(write_report(load_run(run), out))
