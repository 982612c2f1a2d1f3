from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.recordings import Sources

if TYPE_CHECKING:
    from benchtwin import MoxCalibration


def command(
    sources: Sources,
    signals: Annotated[
        list[str],
        typer.Option("--signal", metavar="COL", help="A MOX sensor. Repeat it for an array."),
    ],
    reference: Annotated[
        str, typer.Option(metavar="COL", help="The concentration, from a fast instrument.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibration to write.")],
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="The reference's: as in the file, or else ppm."
        ),
    ] = None,
) -> None:
    """The curve, lag and delay of MOX sensors, against a reference."""
    from benchtwin import calibrate_mox, save_calibration
    from benchtwin.cli.common.compiling import announce_compilation

    sources.refuse_to_overwrite(out)
    recordings = [sources.read(path) for path in sources.files]
    # Columns given by number take their names from the first file.
    names = [str(recordings[0].signal(reference).name), *recordings[0].signals(signals)]
    tables = [
        each.signals([reference, *signals]).set_axis(names, axis=1).join(each.table["time_s"])
        for each in recordings
    ]
    announce_compilation()
    unit = unit or recordings[0].unit(reference) or "ppm"
    calibration = calibrate_mox(tables, signals=names[1:], reference=names[0], unit=unit)
    print(f"{save_calibration(calibration, out)}: 0 to {calibration.highest:.4g} {unit}")
    _print_sensors(calibration)


def _print_sensors(calibration: "MoxCalibration") -> None:
    width = max(map(len, calibration.sensors))
    for name, sensor in calibration.sensors.items():
        print(
            f"  {name:{width}}   rise {sensor.rise_s:.3g} s, recovery {sensor.recovery_s:.3g} s,"
            f" delay {sensor.delay_s:.2f} s, misfit {sensor.misfit:.1%} of its range"
        )
        if count := sensor.faulty_readings:
            typer.echo(f"warning: {name}: left out {count} stuck or wild reading(s).", err=True)
    for name in calibration.unresponsive:
        typer.echo(f"warning: {name} does not follow the reference, and is left out.", err=True)
