"""What a calibration of coatings or of MOX sensors says, as a page."""

from collections.abc import Mapping

import numpy as np
from scipy.special import boxcox

from benchtwin.estimation.coating_calibration import AnalyteResponse, CoatingCalibration
from benchtwin.estimation.mox.calibration import MoxCalibration
from benchtwin.reports.chart import Axis, Chart, distinct_colours
from benchtwin.reports.document import Document, TextTable
from benchtwin.reports.labels import heading, label, with_unit
from benchtwin.reports.quoting import Z_95
from benchtwin.store.results import Result

_POINTS = 200


def document_of_coatings(calibration: CoatingCalibration) -> Document:
    coatings = calibration.coatings
    rows = [
        [
            coating,
            label(analyte),
            str(Result(each.sensitivity_hz_per_ppm, each.sensitivity_sd, "Hz/ppm")),
            str(Result(each.tau_s, each.tau_sd, "s")),
        ]
        for coating, responses in coatings.items()
        for analyte, each in responses.items()
    ]
    table = TextTable(["Coating", "Analyte", "Sensitivity", "Time constant"], rows)
    colours = distinct_colours(analyte for each in coatings.values() for analyte in each)
    charts = [_step_responses(name, each, colours) for name, each in coatings.items()]
    return Document("Calibration of coatings", [table, *charts])


def _step_responses(
    coating: str, responses: Mapping[str, AnalyteResponse], colours: Mapping[str, str]
) -> Chart:
    time_s = np.linspace(0, 5 * max(each.tau_s for each in responses.values()), _POINTS)
    time, shift = Axis.of_time(0, time_s[-1]), Axis("Frequency shift (Hz)")
    chart = Chart(coating, time, shift, note="response to 1 ppm")
    for analyte, each in responses.items():
        left = np.exp(-time_s / each.tau_s)
        shift_hz = each.sensitivity_hz_per_ppm * (left - 1)
        per_tau = each.sensitivity_hz_per_ppm * left * time_s / each.tau_s**2
        reach = Z_95 * np.hypot(each.sensitivity_sd * (1 - left), each.tau_sd * per_tau)
        colour = colours[analyte]
        chart.colour_names[colour] = label(analyte)
        chart.add_band(time_s, shift_hz - reach, shift_hz + reach, "95 % interval", colour)
        chart.add("line", time_s, shift_hz, "", colour)
    return chart


def document_of_mox(calibration: MoxCalibration) -> Document:
    sensors = calibration.sensors
    names = [heading(name, "ohms") for name in sensors]
    colours = distinct_colours(names)
    amounts = np.linspace(0, calibration.highest, _POINTS)
    x = Axis(with_unit("Concentration", calibration.unit), margins=(0, 0.02))
    steady = Chart("Steady response", x, Axis("Share of the full response"))
    for name, each in zip(names, sensors.values(), strict=True):
        response = boxcox(1 + amounts / each.knee, each.exponent)
        steady.colour_names[colours[name]] = name
        steady.add("line", amounts, response / response[-1], "", colours[name])
    lags = Chart("Time constants", Axis("", categories=names), Axis("Time constant (s)"))
    lags.add("points", range(len(names)), [each.rise_s for each in sensors.values()], "rise")
    lags.add("rings", range(len(names)), [each.recovery_s for each in sensors.values()], "recovery")
    lags.y.keep_in_view(0)
    rows = [
        [name, f"{each.rise_s:.3g} s", f"{each.recovery_s:.3g} s", f"{100 * each.misfit:.1f} %"]
        for name, each in zip(names, sensors.values(), strict=True)
    ]
    table = TextTable(["Sensor", "Rise", "Recovery", "RMS misfit"], rows)
    return Document("Calibration of MOX sensors", [table, steady, lags])
