from pathlib import Path
from typing import Annotated

import typer


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN", help="The folders of the runs.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A page (.html), or a figure (.png, .svg or .pdf)."),
    ],
) -> None:
    """Draw several runs together, with their results side by side."""
    from benchtwin.cli.common.summary import print_table
    from benchtwin.reports.comparison import compare_runs
    from benchtwin.reports.page import write_report

    comparison = compare_runs(runs)
    write_report(comparison, out)
    if (table := comparison.quoted_results()).rows:
        print_table([table.header, *table.rows])
    print(f"Report: {out}")
