"""What the commands that read recordings share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.errors import InputError

if TYPE_CHECKING:
    from benchtwin import Recording

Signal = Annotated[str, typer.Option(metavar="COL", help="The signal: a name, or a number from 1.")]
Exposures = Annotated[
    list[str],
    typer.Option("--exposure", metavar="START:END", help="The sample's time, in s. Repeatable."),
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


def parse_exposures(texts: Sequence[str]) -> list[tuple[float, float]]:
    exposures = []
    for text in texts:
        start, _, end = text.partition(":")
        try:
            exposures.append((float(start), float(end)))
        except ValueError:
            raise InputError(f"--exposure takes START:END in seconds, not {text!r}.") from None
    return exposures
