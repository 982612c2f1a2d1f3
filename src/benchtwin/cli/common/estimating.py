"""What the `estimate` commands share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.recordings import Sources
from benchtwin.cli.common.streams import warn
from benchtwin.errors import InputError

if TYPE_CHECKING:
    from benchtwin import Estimator, Recording


@dataclass(frozen=True)
class Destination:
    """Where `estimate` writes."""

    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="Write the estimate at each reading to this CSV file. For several files, name a"
            " folder.",
        ),
    ] = None
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="Draw it as a page (.html) or a figure (.png, .svg or .pdf). For several files,"
            " name a folder.",
        ),
    ] = None


def estimate_each(
    sources: Sources,
    destination: Destination,
    new_estimator: Callable[[], "Estimator"],
    signals: Sequence[str],
    exposures: Sequence[tuple[float, float]] = (),
    *,
    prepare: Callable[["Recording"], "Recording"] = lambda recording: recording,
) -> None:
    """Run a fresh estimator over each file, write its table and print its results.

    `prepare` brings a recording into the columns and units that the estimator reads.
    """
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
    if destination.report:
        from benchtwin.reports.document import require_drawable

        require_drawable(destination.report)
    for path, table, report in zip(sources.files, tables, reports, strict=True):
        recording = prepare(sources.read(path))
        estimate = estimate_recording(new_estimator(), recording, signals, exposures)
        written = "" if table is None else f" -> {write_csv(estimate.table, table)}"
        print(f"{path}: {len(estimate.table)} readings{written}")
        print_results(estimate.results)
        for remark in estimate.remarks:
            warn(remark)
        if report is not None:
            from benchtwin import write_report

            print(f"Report: {write_report(estimate, report)}")
