"""What the commands that read recordings share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.errors import InputError

if TYPE_CHECKING:
    from benchtwin import Estimator, Recording

Signal = Annotated[str, typer.Option(metavar="COL", help="The signal: a name, or a number from 1.")]
Exposures = Annotated[
    list[str],
    typer.Option(
        "--exposure", metavar="START:END", help="When the sample was in, in s. Repeatable."
    ),
]


@dataclass(frozen=True)
class Sources:
    """The files, and how to read them."""

    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings.")]
    time: Annotated[str | None, typer.Option(metavar="COL", help="The time column.")] = None
    start_s: Annotated[
        float | None, typer.Option("--from", metavar="T", help="Skip readings before T s.")
    ] = None
    end_s: Annotated[
        float | None, typer.Option("--to", metavar="T", help="Skip readings after T s.")
    ] = None

    def read(self, path: Path) -> "Recording":
        from benchtwin import read_recording

        recording = read_recording(
            path,
            time=self.time,
            start_s=-math.inf if self.start_s is None else self.start_s,
            end_s=math.inf if self.end_s is None else self.end_s,
        )
        for note in recording.notes:
            typer.echo(f"{path}: {note}", err=True)
        return recording


@dataclass(frozen=True)
class Destination:
    """Where `estimate` writes."""

    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="The CSV to write; a folder, for several files."),
    ] = None


def parse_exposures(texts: Sequence[str]) -> list[tuple[float, float]]:
    exposures = []
    for text in texts:
        start, _, end = text.partition(":")
        try:
            exposures.append((float(start), float(end)))
        except ValueError:
            raise InputError(f"--exposure takes START:END in seconds, not {text!r}.") from None
    return exposures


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
    for path, target in zip(sources.files, _targets(sources.files, destination.out), strict=True):
        recording = sources.read(path)
        estimate = estimate_recording(new_estimator(), recording, signals, exposures)
        written = "" if target is None else f" -> {write_csv(estimate.table, target)}"
        print(f"{path}: {len(estimate.table)} readings{written}")
        print_results(estimate.results)
        for remark in estimate.remarks:
            typer.echo(f"warning: {remark}", err=True)


def _targets(files: Sequence[Path], out: Path | None) -> Sequence[Path | None]:
    if out is None:
        return [None] * len(files)
    is_folder = len(files) > 1 or out.is_dir()
    targets = [out / f"{path.stem}.csv" for path in files] if is_folder else [out]
    inputs = {path.resolve() for path in files}
    for target in targets:
        if target.resolve() in inputs:
            raise InputError(f"{target} is an input, and would be overwritten. Change --out.")
        if targets.count(target) > 1:
            raise InputError(f"two files would both be written to {target}. Rename one.")
    return targets
