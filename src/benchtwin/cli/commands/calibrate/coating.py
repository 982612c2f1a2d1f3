from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import NewCalibration, split_assignment
from benchtwin.cli.common.recordings import Exposures, Sources, parse_exposures
from benchtwin.cli.common.streams import warn
from benchtwin.errors import InputError

if TYPE_CHECKING:
    from benchtwin.estimation.coating_calibration import AnalyteResponse, CoatingCalibration


def _repeatable(name: str, metavar: str, text: str) -> object:
    return typer.Option(name, metavar=metavar, help=f"{text} Repeatable.")


def command(
    sources: Sources,
    out: NewCalibration,
    samples: Annotated[
        list[str] | None,
        _repeatable(
            "--sample", "NAME=WHAT", "What a bottle or a file held, as in low=benzene:500ppb."
        ),
    ] = None,
    analytes: Annotated[
        list[str] | None,
        _repeatable("--analyte", "NAME", "The analyte of all exposures, or of each in turn."),
    ] = None,
    concentrations: Annotated[
        list[str] | None,
        _repeatable(
            "--concentration",
            "AMOUNT",
            "The concentration of all exposures, or of each in turn, as in 500ppb.",
        ),
    ] = None,
    exposures: Exposures = None,
    signals: Annotated[
        list[str] | None,
        _repeatable(
            "--signal",
            "COL=COATING",
            "The column of a coating's frequency, as in 2=PEA. Not needed for a run.",
        ),
    ] = None,
    extend: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Add to this calibration, and keep its delay and mixing time."
        ),
    ] = None,
    ml_per_min: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", help="The flow rate of these exposures. Not needed for a run."
        ),
    ] = None,
) -> None:
    """Calibrate SAW coatings, from one analyte at a time.

    It finds each sensitivity and time constant, and the inlet's delay and mixing time. A bottle or
    a file with a name like benzene_500ppb needs no further description.
    """
    from benchtwin import CoatingCalibration, calibrate_coating, load_calibration, save_calibration
    from benchtwin.cli.common.compiling import announce_compilation

    sources.refuse_to_overwrite(out)
    announce_compilation()
    calibration = calibrate_coating(
        [sources.read(path) for path in sources.files],
        samples=dict(split_assignment("--sample", text) for text in samples or []),
        analyte=analytes or (),
        concentration=concentrations or (),
        exposures=parse_exposures(exposures),
        signals=_columns_by_coating(signals or []),
        extend=None if extend is None else load_calibration(extend, CoatingCalibration),
        notify=warn,
    )
    if ml_per_min is not None:
        calibration = _with_flow(calibration, ml_per_min)
    print(f"Calibration: {save_calibration(calibration, out)}")
    _print(calibration)


def _with_flow(calibration: "CoatingCalibration", ml_per_min: float) -> "CoatingCalibration":
    if (known := calibration.inlet.ml_per_min) not in (None, ml_per_min):
        raise InputError(f"this inlet is for {known:g} mL/min. Leave out --ml-per-min.")
    table = calibration.model_dump()
    table["inlet"]["ml_per_min"] = ml_per_min
    return calibration.parse(table)


def _columns_by_coating(signals: list[str]) -> dict[str, str]:
    columns = {}
    for text in signals:
        column, _, coating = text.rpartition("=")
        if not (column and coating):
            raise InputError(f"--signal takes COL=COATING, as in 2=PEA, not {text!r}.")
        if coating in columns:
            raise InputError(f"--signal names {coating} twice. Give each column its own coating.")
        columns[coating] = column
    return columns


def _print(calibration: "CoatingCalibration") -> None:
    from benchtwin import Result
    from benchtwin.cli.common.summary import print_table

    def desorption(each: "AnalyteResponse") -> str:
        tau_s = each.desorption_tau_s
        return f", desorbing {Result(tau_s, each.desorption_tau_sd, 's')}" if tau_s else ""

    inlet = calibration.inlet
    rows = [
        (
            f"{analyte} on {coating}",
            str(Result(each.sensitivity_hz_per_ppm, each.sensitivity_sd, "Hz/ppm")),
            f"tau {Result(each.tau_s, each.tau_sd, 's')}" + desorption(each),
        )
        for coating, film in calibration.coatings.items()
        for analyte, each in film.items()
    ]
    delay = Result(inlet.delay_s, inlet.delay_sd, "s")
    name = f"inlet at {inlet.ml_per_min:g} mL/min" if inlet.ml_per_min else "inlet"
    rows.append((name, f"delay {delay}", f"mixing {Result(inlet.mixing_s, inlet.mixing_sd, 's')}"))
    print_table(rows, indent="  ")
