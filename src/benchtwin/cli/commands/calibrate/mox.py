from statistics import median
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import NewCalibration
from benchtwin.cli.common.recordings import Sources
from benchtwin.cli.common.streams import warn

if TYPE_CHECKING:
    from benchtwin import MoxCalibration


def command(
    sources: Sources,
    signals: Annotated[
        list[str],
        typer.Option(
            "--signal", metavar="COL", help="A MOX sensor's column. Repeat it for an array."
        ),
    ],
    reference: Annotated[
        str, typer.Option(metavar="COL", help="The column of the fast instrument's concentration.")
    ],
    out: NewCalibration,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="The unit of that concentration. By default the file's, or ppm.",
        ),
    ] = None,
    humidity: Annotated[
        str | None,
        typer.Option(metavar="COL", help="Correct for this column of humidity, in % RH."),
    ] = None,
    temperature: Annotated[
        str | None,
        typer.Option(metavar="COL", help="Correct for this column of temperature, in °C."),
    ] = None,
) -> None:
    """Calibrate MOX sensors against a fast reference instrument.

    It finds each sensor's curve, lag and delay. The gas must both come and go in the recording,
    over the range that you will measure.
    """
    from benchtwin import calibrate_mox, save_calibration
    from benchtwin.cli.common.compiling import announce_compilation

    sources.refuse_to_overwrite(out)
    recordings = [sources.read(path) for path in sources.files]
    named = {"humidity": humidity, "temperature": temperature}
    air = {quantity: column for quantity, column in named.items() if column is not None}
    columns = [reference, *signals, *air.values()]
    # Columns given by number take their names from the first file.
    names = list(recordings[0].signals(columns).columns)
    tables = [
        each.signals(columns).set_axis(names, axis=1).join(each.table["time_s"])
        for each in recordings
    ]
    announce_compilation()
    unit = unit or recordings[0].unit(reference) or "ppm"
    calibration = calibrate_mox(
        tables,
        reference=names[0],
        signals=names[1 : 1 + len(signals)],
        unit=unit,
        **dict(zip(air, names[1 + len(signals) :], strict=True)),
    )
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
            warn(f"{name}: left out {count} stuck or wild reading(s).")
    for quantity, each in calibration.ambient.items():
        effect = median(map(abs, each.sensitivities.values()))
        print(
            f"  {quantity} from {each.lowest:.3g} to {each.highest:.3g}: each unit changes a signal"
            f" by {effect:.2%} ± {each.sensitivity_sd:.2%}"
        )
    for name in calibration.unresponsive:
        warn(f"{name} does not follow the reference, and is left out.")
