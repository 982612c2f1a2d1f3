"""What the `estimate` commands share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.recordings import Sources
from benchtwin.errors import InputError

if TYPE_CHECKING:
    from benchtwin import Estimator


@dataclass(frozen=True)
class Destination:
    """Where `estimate` writes."""

    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="The CSV to write; a folder, for several files."),
    ] = None
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A page (.html) or a figure (.png, .svg or .pdf); a folder, for several files.",
        ),
    ] = None


def estimate_each(
    sources: Sources,
    destination: Destination,
    new_estimator: Callable[[], "Estimator"],
    signals: Sequence[str],
    exposures: Sequence[tuple[float, float]] = (),
) -> None:
    """Run a fresh estimator over each file, write its table and print its results."""
    from benchtwin import estimate_recording
    from benchtwin.cli.common.compiling import announce_compilation
    from benchtwin.cli.common.summary import print_results
    from benchtwin.files.tables import write_csv

    announce_compilation()
    nowhere = [None] * len(sources.files)
    tables = sources.targets(destination.out) if destination.out else nowhere
    reports = sources.targets(destination.report, ".html") if destination.report else nowhere
    if shared := {p.resolve() for p in tables if p} & {p.resolve() for p in reports if p}:
        raise InputError(f"--out and --report both name {shared.pop()}. Change one.")
    for path, table, report in zip(sources.files, tables, reports, strict=True):
        recording = sources.read(path)
        estimate = estimate_recording(new_estimator(), recording, signals, exposures)
        written = "" if table is None else f" -> {write_csv(estimate.table, table)}"
        print(f"{path}: {len(estimate.table)} readings{written}")
        print_results(estimate.results)
        for remark in estimate.remarks:
            typer.echo(f"warning: {remark}", err=True)
        if report is not None:
            from benchtwin import write_report

            print(f"Report: {write_report(estimate, report)}")
