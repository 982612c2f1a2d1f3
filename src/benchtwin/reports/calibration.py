"""The report of a sensor calibration, for the supplement of a paper."""

import math
from collections.abc import Iterator

import numpy as np

from benchtwin.estimation.sensor.calibration import Figure, SensorCalibration, StandardRecord
from benchtwin.reports.calibration_charts import CalibrationCharts
from benchtwin.reports.document import Document, Heading, Notice, Part, TextTable
from benchtwin.reports.labels import heading, label, seconds, symbol
from benchtwin.store.results import Result

_MODELS = {
    "linear": "a linear response with one time constant",
    "one site": "Langmuir binding to one kind of site",
    "two sites": "Langmuir binding to two kinds of site",
    "curves": "interpolation between the standards' own curves",
}


def summary(calibration: SensorCalibration) -> str:
    used = sum(not each.excluded for each in calibration.standards)
    response = "relative" if calibration.relative else "absolute"
    error = calibration.validation.errors.get(calibration.model, math.nan)
    return (
        f"From {used} standards of {seconds(calibration.exposure_s)}. The model is"
        f" {_MODELS[calibration.model]}, on the {response} change of the signal. Left out in turn,"
        f" the standards are found with a median error of {_digits(100 * error, 2)} %."
    )


def figure_rows(calibration: SensorCalibration) -> list[tuple[str, str, str]]:
    """The name, value and definition of each figure of merit."""
    return [(each.name, _quoted(each), each.definition) for each in calibration.figures]


def document_of(calibration: SensorCalibration) -> Document:
    analytes = " and ".join(map(label, calibration.analytes))
    return Document(f"Calibration of {analytes}", list(_parts(calibration)))


def _parts(calibration: SensorCalibration) -> Iterator[Part]:
    charts = CalibrationCharts(calibration)
    yield summary(calibration)
    yield from (Notice(f"{text[0].upper()}{text[1:]}.") for text in calibration.warnings)
    yield Heading("The standards and the fit")
    for sensor in calibration.sensors:
        yield from charts.curves_and_residuals(sensor)
    yield Heading("Calibration curve, and left-out standards")
    yield (
        "Each standard was estimated from a fit to the others alone. The lowest and the highest"
        " are then found by extrapolation, so their intervals are wider than an unknown's."
    )
    for analyte in calibration.analytes:
        yield from (charts.calibration_curve(sensor, analyte) for sensor in calibration.sensors)
        yield charts.left_out(analyte)
    for analyte in calibration.analytes:
        yield _left_out_table(calibration, analyte)
    yield Heading("How long to expose")
    yield from map(charts.exposure_needed, calibration.analytes)
    yield Heading("Figures of merit")
    yield (
        "± is one standard deviation. Those of the sensitivity and of rate constants"
        " come from refitting with each level left out."
    )
    yield TextTable(["Figure", "Value", "Definition"], figure_rows(calibration))
    yield Heading("The models that were tried")
    yield (
        "The one that was chosen gave the true levels the highest probability, which rewards a"
        " narrow interval as well as a small error. Near ties go to simpler and closer kinetics."
    )
    rows = [
        [name + " (chosen)" * (name == calibration.model), f"{100 * error:.1f} %", _MODELS[name]]
        for name, error in calibration.validation.errors.items()
        if name in _MODELS
    ]
    yield TextTable(["Model", "Median error when left out", "What it is"], rows)


def _left_out_table(calibration: SensorCalibration, analyte: str) -> TextTable:
    times_s, unit = calibration.validation.checks_s[-2:], calibration.analytes[analyte].unit

    def found(standard: StandardRecord, time_s: float) -> str:
        own = standard.found.get(analyte)
        if own is None or time_s not in own.time_s:
            return ""
        value, low, high = (
            each[own.time_s.index(time_s)] for each in (own.value, own.low, own.high)
        )
        return f"{_digits(value)} ({_digits(low)} to {_digits(high)})"

    rows = [
        [
            each.name + ", not used" * each.excluded,
            f"{each.levels[analyte]:g}",
            *(found(each, t) for t in times_s),
        ]
        for each in sorted(calibration.standards, key=lambda each: each.levels[analyte])
    ]
    after = (f"Found after {seconds(time_s)} (95 % interval)" for time_s in times_s)
    return TextTable(["Standard", f"{heading(analyte)} ({unit})", *after], rows)


def _quoted(figure: Figure) -> str:
    if figure.value is None:
        return "none"
    unit = " ".join(map(symbol, figure.unit.split()))
    if figure.sd and 1e-6 < figure.sd < 1e6:
        return str(Result(figure.value, figure.sd, unit))
    spread = f" ± {_digits(figure.sd, 2)}" if figure.sd else ""
    return f"{_digits(figure.value)}{spread} {unit}".rstrip()


def _digits(number: float, count: int = 3) -> str:
    if number and not 1e-4 <= abs(number) < 1e7:
        return f"{number:.{count - 1}e}"
    return np.format_float_positional(number, count, fractional=False, trim="-")
