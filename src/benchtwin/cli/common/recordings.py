"""What the commands that read recordings share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.errors import InputError
from benchtwin.files.guard import require_replaceable

if TYPE_CHECKING:
    from benchtwin import Recording

Signal = Annotated[str, typer.Option(metavar="COL", help="The signal: a name, or a number from 1.")]
Exposures = Annotated[
    list[str] | None,
    typer.Option(
        "--exposure",
        metavar="START:END",
        help="In s. Repeatable. A run or an Octet file knows its own.",
    ),
]


@dataclass(frozen=True)
class Sources:
    """The files, and how to read them. The options are those of `read_recording`."""

    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Logs, workbooks, instrument files, runs or folders of sweeps."
        ),
    ]
    time: Annotated[
        str | None, typer.Option(metavar="COL", help="The time column, if it is not evident.")
    ] = None
    start_s: Annotated[
        float | None, typer.Option("--from", metavar="T", help="Skip readings before T s.")
    ] = None
    end_s: Annotated[
        float | None, typer.Option("--to", metavar="T", help="Skip readings after T s.")
    ] = None
    missing: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE", help="A value that means no reading. Repeatable."),
    ] = None
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="The unit of numeric times: ns, us, ms, s, min, h or d."),
    ] = None
    interval_s: Annotated[
        float | None,
        typer.Option(
            "--interval", metavar="S", help="Seconds between readings that have no times."
        ),
    ] = None
    date_order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="The order in dates: dmy, mdy or ymd.")
    ] = None
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark: a point or a comma.")
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text's code page, such as cp1251.")
    ] = None
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The sheet, TDMS group, MATLAB variable or run's stream."
        ),
    ] = None
    separator: Annotated[
        str | None, typer.Option(metavar="MARK", help="A second mark that separates the cells.")
    ] = None
    sort: Annotated[
        bool, typer.Option("--sort", help="Sort the rows, even if the time seems to start again.")
    ] = False

    def read(self, path: Path) -> "Recording":
        from benchtwin import read_recording

        given = {name: value for name, value in vars(self).items() if value is not None}
        del given["files"]
        recording = read_recording(path, **given)
        for note in recording.notes:
            typer.echo(f"{path}: {note}", err=True)
        return recording

    def targets(self, out: Path, suffix: str = ".csv") -> list[Path]:
        """The file for each: `out` itself or, if that is a folder, `<stem><suffix>` in it."""
        is_folder = len(self.files) > 1 or out.is_dir()
        targets = [out / f"{path.stem}{suffix}" for path in self.files] if is_folder else [out]
        self.refuse_to_overwrite(*targets)
        for target in targets:
            if targets.count(target) > 1:
                raise InputError(f"two files would both be written to {target}. Rename one.")
        return targets

    def refuse_to_overwrite(self, *targets: Path) -> None:
        """Check before the work starts, when not all the files have been read."""
        for target in targets:
            require_replaceable(target, self.files)


def parse_exposures(texts: Sequence[str] | None) -> list[tuple[float, float]]:
    exposures = []
    for text in texts or ():
        start, _, end = text.partition(":")
        try:
            exposures.append((float(start), float(end)))
        except ValueError:
            raise InputError(f"--exposure takes START:END in seconds, not {text!r}.") from None
    return exposures
