from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.recordings import Sources


def command(
    sources: Sources,
    out: Annotated[
        Path,
        typer.Option(metavar="CSV", help="The file to write. For several files, name a folder."),
    ],
) -> None:
    """Write an instrument's log as clean CSV.

    It has the time in seconds, as time_s, and then the other columns. Use it to see how the other
    commands will read your file.
    """
    for path, target in zip(sources.files, sources.targets(out), strict=True):
        recording = sources.read(path)
        recording.to_csv(target)
        time_s = recording.table["time_s"]
        span = f"{time_s.iloc[0]:.13g} to {time_s.iloc[-1]:.13g} s"
        origin = f" after {recording.origin}" if recording.origin else ""
        print(f"{path}: {len(time_s)} rows, {span}{origin} -> {target}")
