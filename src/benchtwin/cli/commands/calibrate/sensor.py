from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from benchtwin.cli.common.options import NewCalibration
from benchtwin.cli.common.recordings import Sources
from benchtwin.cli.common.streams import warn
from benchtwin.errors import InputError


@dataclass(frozen=True)
class Standards(Sources):
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="STANDARDS",
            help="Tables of standards, or the folders of runs in which benchtwin supplied them.",
        ),
    ]


def command(
    standards: Standards,
    out: NewCalibration,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The report: a page (.html), or a figure (.png, .svg or .pdf). By default, a"
            " page beside the calibration.",
        ),
    ] = None,
    signals: Annotated[
        list[str] | None,
        typer.Option(
            "--signal",
            metavar="COL",
            help="For a run: the signal to calibrate. Repeatable. By default, those of the"
            " first probe that it sampled.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="COL", help="A reference channel to subtract from every signal."),
    ] = None,
) -> None:
    """Calibrate any sensor from its standards.

    A table of standards is a CSV file or a workbook with the columns file, signal, start_s, end_s,
    analyte, concentration and unit. The options for reading apply to the files that it names.
    """
    from benchtwin import calibrate_sensor, save_calibration
    from benchtwin.cli.common.compiling import announce_compilation
    from benchtwin.cli.common.summary import print_table
    from benchtwin.reports.calibration import document_of, figure_rows, summary
    from benchtwin.reports.document import require_drawable

    page = report or out.with_suffix(".html")
    if page.resolve() == out.resolve():
        raise InputError(f"the calibration and its report would both be {out}. Name it NAME.toml.")
    standards.refuse_to_overwrite(out, page)
    require_drawable(page)
    announce_compilation()
    calibration = calibrate_sensor(
        standards.files,
        signals=signals or (),
        reference=reference,
        notify=warn,
        **standards.reading_options,
    )
    print(f"Calibration: {save_calibration(calibration, out)}")
    print(summary(calibration))
    print_table([(name, value) for name, value, _ in figure_rows(calibration)], indent="  ")
    print(f"Report: {document_of(calibration).write(page)}")
