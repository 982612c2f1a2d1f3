from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import RunFolder


def command(
    run: RunFolder,
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A .mat or .xlsx file, or a folder for CSV files.")
    ],
    traces: Annotated[
        bool,
        typer.Option(
            "--traces",
            help="Also write each sweep of the network analyzer as a Touchstone file.",
        ),
    ] = False,
) -> None:
    """Write a run's data as CSV, or for MATLAB or Excel."""
    from benchtwin import export_run, export_traces, load_run
    from benchtwin.store.export import is_one_file

    stored = load_run(run)
    for path in export_run(stored, out):
        print(path)
    if traces:
        folder = out.with_name(f"{out.stem}-traces") if is_one_file(out) else out / "traces"
        print(f"{folder}: {len(export_traces(stored, folder))} sweeps")
