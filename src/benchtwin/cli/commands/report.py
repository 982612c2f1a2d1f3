from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, report.html in the run.")
    ] = None,
) -> None:
    """Write a run's self-contained HTML report."""
    from benchtwin import load_run, write_report

    print(write_report(load_run(run), out))
