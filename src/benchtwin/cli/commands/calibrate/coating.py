from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchtwin.cli.common.options import split_assignment
from benchtwin.cli.common.recordings import Exposures, Sources, parse_exposures
from benchtwin.errors import InputError

if TYPE_CHECKING:
    from benchtwin.estimation.coating_calibration import AnalyteResponse, CoatingCalibration


def _repeatable(name: str, metavar: str, text: str) -> object:
    return typer.Option(name, metavar=metavar, help=f"{text} Repeatable.")


def command(
    sources: Sources,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibration to write.")],
    samples: Annotated[
        list[str] | None,
        _repeatable("--sample", "NAME=WHAT", "What a bottle or file held: low=benzene:500ppb."),
    ] = None,
    analytes: Annotated[
        list[str] | None,
        _repeatable("--analyte", "NAME", "The analyte: once for all, or once for each in turn."),
    ] = None,
    concentrations: Annotated[
        list[str] | None,
        _repeatable(
            "--concentration",
            "AMOUNT",
            "How much, as in 500ppb: once for all, or once for each in turn.",
        ),
    ] = None,
    exposures: Exposures = None,
    signals: Annotated[
        list[str] | None,
        _repeatable("--signal", "COL=COATING", "A coating's frequency. A run knows its own."),
    ] = None,
    extend: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Add to this calibration, and keep its inlet."),
    ] = None,
    ml_per_min: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", help="The flow, to store with the inlet. A run knows its own."
        ),
    ] = None,
) -> None:
    """Calibrate SAW coatings, from one analyte at a time.

    It finds the sensitivities, the time constants and the inlet. A bottle or a file that is named
    like benzene_500ppb needs no description.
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
        notify=lambda text: typer.echo(f"warning: {text}", err=True),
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
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    for row in rows:
        print(f"  {row[0]:{first}}   {row[1]:{second}}   {row[2]}")
