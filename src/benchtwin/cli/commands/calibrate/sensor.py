from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.recordings import Sources


@dataclass(frozen=True)
class Standards(Sources):
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="STANDARDS...",
            help="Tables of standards, or runs that know what they delivered.",
        ),
    ]


def command(
    standards: Standards,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibration to write.")],
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The report to write. By default, HTML beside --out."),
    ] = None,
    signals: Annotated[
        list[str] | None,
        typer.Option("--signal", metavar="COL", help="A run's signal, if not its first stream's."),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="COL", help="A reference channel to subtract.")
    ] = None,
) -> None:
    """Calibrate any sensor from its standards.

    A table of standards is a CSV file or a workbook with the columns file, signal, start_s, end_s,
    analyte, concentration and unit. The options for reading apply to the files that it names.
    """
    from benchtwin import calibrate_sensor, save_calibration
    from benchtwin.errors import InputError
    from benchtwin.reports.calibration import document_of, figure_rows, summary

    page = report or out.with_suffix(".html")
    if page.resolve() == out.resolve():
        raise InputError(f"the calibration and its report would both be {out}. Name it NAME.toml.")
    standards.refuse_to_overwrite(out, page)
    options = {name: value for name, value in vars(standards).items() if value is not None}
    calibration = calibrate_sensor(
        options.pop("files"),
        signals=signals or (),
        reference=reference,
        notify=lambda text: typer.echo(f"warning: {text}", err=True),
        **options,
    )
    print(f"Calibration: {save_calibration(calibration, out)}")
    print(summary(calibration))
    rows = figure_rows(calibration)
    width = max(len(name) for name, _, _ in rows)
    for name, value, _ in rows:
        print(f"  {name:{width}}   {value}")
    if report is None and page.exists():
        typer.echo(f"replacing {page}", err=True)
    print(f"Report: {document_of(calibration).write(page)}")
