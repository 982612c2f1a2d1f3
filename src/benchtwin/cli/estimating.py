"""What the `estimate` commands share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.recordings import Sources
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
        typer.Option(metavar="FILE", help="An HTML report to write; a folder, for several files."),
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
    from benchtwin.cli.compiling import announce_compilation
    from benchtwin.cli.summary import print_results
    from benchtwin.experiments.csv_files import write_csv

    announce_compilation()
    tables = _targets(sources.files, destination.out, "--out", ".csv")
    reports = _targets(sources.files, destination.report, "--report", ".html")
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


def _targets(
    files: Sequence[Path], out: Path | None, option: str, suffix: str
) -> Sequence[Path | None]:
    if out is None:
        return [None] * len(files)
    is_folder = len(files) > 1 or out.is_dir()
    targets = [out / f"{path.stem}{suffix}" for path in files] if is_folder else [out]
    inputs = {path.resolve() for path in files}
    for target in targets:
        if target.resolve() in inputs:
            raise InputError(f"{target} is an input, and would be overwritten. Change {option}.")
        if targets.count(target) > 1:
            raise InputError(f"two files would both be written to {target}. Rename one.")
    return targets
