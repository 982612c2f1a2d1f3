"""What the commands that read recordings share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from benchtwin.cli.common.streams import tell
from benchtwin.errors import InputError
from benchtwin.files.guard import require_replaceable

if TYPE_CHECKING:
    from benchtwin import Recording

_ReadingOption = partial(typer.Option, rich_help_panel="Options for reading the files")

Signal = Annotated[
    str, typer.Option(metavar="COL", help="The signal's column: its name, or its number from 1.")
]
Exposures = Annotated[
    list[str] | None,
    typer.Option(
        "--exposure",
        metavar="START:END",
        help="When the sample flowed, in seconds. Repeatable. Not needed for a run or an Octet"
        " file.",
    ),
]


@dataclass(frozen=True)
class Sources:
    """The files, and how to read them. The options are those of `read_recording`."""

    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE", help="One or more logs, workbooks, runs or folders of analyzer sweeps."
        ),
    ]
    start_s: Annotated[
        float | None, _ReadingOption("--from", metavar="T", help="Skip readings before T seconds.")
    ] = None
    end_s: Annotated[
        float | None, _ReadingOption("--to", metavar="T", help="Skip readings after T seconds.")
    ] = None
    time: Annotated[
        str | None,
        _ReadingOption(metavar="COL", help="The time column. It then serves for all signals."),
    ] = None
    time_unit: Annotated[
        str | None,
        _ReadingOption(
            metavar="UNIT",
            help="The unit of the times: ns, us, ms, s, min, h or d. For 12:34, that of the 12.",
        ),
    ] = None
    interval_s: Annotated[
        float | None,
        _ReadingOption(
            "--interval", metavar="S", help="The seconds between readings, if they have no times."
        ),
    ] = None
    date_order: Annotated[
        str | None,
        _ReadingOption(metavar="ORDER", help="The order of day, month and year: dmy, mdy or ymd."),
    ] = None
    sort: Annotated[
        bool, _ReadingOption("--sort", help="Sort the rows, even if the time seems to start again.")
    ] = False
    missing: Annotated[
        list[str] | None,
        _ReadingOption(metavar="VALUE", help="A value that stands for no reading. Repeatable."),
    ] = None
    decimal: Annotated[
        str | None, _ReadingOption(metavar="MARK", help="The decimal mark: a point or a comma.")
    ] = None
    separator: Annotated[
        str | None,
        _ReadingOption(metavar="MARK", help="Also split the cells at this mark, such as a comma."),
    ] = None
    encoding: Annotated[
        str | None, _ReadingOption(metavar="NAME", help="The text's encoding, such as cp1251.")
    ] = None
    table: Annotated[
        str | None,
        _ReadingOption(
            metavar="NAME", help="Which sheet, TDMS group, MATLAB variable or stream to read."
        ),
    ] = None

    @property
    def reading_options(self) -> dict[str, Any]:
        """Those that were given."""
        return {k: value for k, value in vars(self).items() if k != "files" and value is not None}

    def read(self, path: Path) -> "Recording":
        from benchtwin import read_recording

        recording = read_recording(path, **self.reading_options)
        for note in recording.notes:
            tell(f"{path}: {note}")
        return recording

    def targets(self, out: Path, suffix: str = ".csv") -> list[Path]:
        """Where each file's output goes: `out` or, if that is a folder, `<stem><suffix>` in it."""
        is_folder = len(self.files) > 1 or out.is_dir()
        targets = [out / f"{path.stem}{suffix}" for path in self.files] if is_folder else [out]
        self.refuse_to_overwrite(*targets)
        for target in targets:
            if targets.count(target) > 1:
                raise InputError(f"two files would both be written to {target}. Rename one.")
        return targets

    def refuse_to_overwrite(self, *targets: Path) -> None:
        """Refuse a target that is one of the files, before any of them has been read."""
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
