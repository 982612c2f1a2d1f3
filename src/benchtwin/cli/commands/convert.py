from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.recordings import Sources


def command(
    sources: Sources,
    out: Annotated[
        Path, typer.Option(metavar="CSV", help="The file to write; a folder, for several files.")
    ],
) -> None:
    """Write any recording as clean CSV. It has time_s, then the columns under their own names."""
    for path, target in zip(sources.files, sources.targets(out), strict=True):
        recording = sources.read(path)
        recording.to_csv(target)
        time_s = recording.table["time_s"]
        span = f"{time_s.iloc[0]:.13g} to {time_s.iloc[-1]:.13g} s"
        origin = f" after {recording.origin}" if recording.origin else ""
        print(f"{path}: {len(time_s)} rows, {span}{origin} -> {target}")
