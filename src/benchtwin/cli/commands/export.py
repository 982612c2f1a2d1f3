from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
    traces: Annotated[
        bool, typer.Option("--traces", help="Also write each sweep as Touchstone, in DIR/traces.")
    ] = False,
) -> None:
    """Write a run as CSV files, one for each stream."""
    from benchtwin import export_run, export_traces, load_run

    stored = load_run(run)
    for path in export_run(stored, out):
        print(path)
    if traces:
        print(f"{out / 'traces'}: {len(export_traces(stored, out / 'traces'))} sweeps")
