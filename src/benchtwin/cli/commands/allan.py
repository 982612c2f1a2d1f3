from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.recordings import Signal, Sources


def command(
    sources: Sources,
    signal: Signal,
    out: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write the curve here. For several files, name a folder."),
    ] = None,
    taus_s: Annotated[
        list[float] | None,
        typer.Option(
            "--tau",
            metavar="S",
            help="An averaging time to try. Repeatable. By default they double, from the time"
            " between readings.",
        ),
    ] = None,
) -> None:
    """Find the best averaging time and the detection limit.

    Both come from the Allan deviation. Use a stretch at one concentration, since steps and spikes
    count as noise.
    """
    import pandas as pd

    from benchtwin import allan_deviation
    from benchtwin.files.tables import write_csv
    from benchtwin.files.text import blaming

    targets = sources.targets(out) if out else [None] * len(sources.files)
    for path, target in zip(sources.files, targets, strict=True):
        recording = sources.read(path)
        readings, unit = recording.signal(signal), recording.unit(signal)
        with blaming(path):
            allan = allan_deviation(recording.table["time_s"], readings, tau_s=taus_s or ())
        table = pd.DataFrame(
            {"tau_s": allan.tau_s, "deviation": allan.deviation, "pairs": allan.pairs}
        )
        written = "" if target is None else f" -> {write_csv(table, target)}"
        print(f"{path}: {readings.count()} readings{written}")
        print(table.to_string(index=False, col_space=12, float_format="{:.5g}".format))
        longer = ", or longer" if allan.is_still_falling else ""
        print(f"Best averaging time: {allan.best_tau_s:.4g} s{longer}")
        print(f"Detection limit (3 sigma): {allan.detection_limit:.3g} {unit}".rstrip())
