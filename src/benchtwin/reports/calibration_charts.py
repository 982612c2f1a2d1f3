"""The charts in the report of a sensor calibration."""

import math
from collections.abc import Sequence

import numpy as np

from benchtwin.estimation.sensor.calibration import SensorCalibration, StandardRecord
from benchtwin.estimation.sensor.inversion import Inversion
from benchtwin.estimation.sensor.merit import response_unit
from benchtwin.reports.chart import COLOURS, GREY, RED, Axis, Chart, Floats, distinct_colours
from benchtwin.reports.labels import heading, label, seconds, with_unit
from benchtwin.reports.quoting import Z_95

_GOAL_PERCENT = 10.0


class CalibrationCharts:
    def __init__(self, calibration: SensorCalibration) -> None:
        self._calibration, self._inversion = calibration, Inversion(calibration)
        self._design, self._analytes = self._inversion.design, list(calibration.analytes)

    def curves_and_residuals(self, sensor: str) -> Sequence[Chart]:
        """The standards' curves with the model's fit, and the differences between the two."""
        calibration, model = self._calibration, self._inversion.models[sensor]
        unit, factor = response_unit(calibration, sensor)
        exposure_s, of = calibration.exposure_s, self._of(sensor)
        last_s = max(each.curves[sensor].time_s[-1] for each in calibration.standards)
        time = Axis.of_time(-exposure_s / 4, last_s, "Time since the start")
        curves = Chart(f"Standards{of}", time, Axis(with_unit("Response", unit)), height=1.3)
        residuals = Chart(f"Residuals{of}", time, Axis(with_unit("Residual", unit)))
        residuals.height = 0.7
        residuals.add_reference("y", 0)
        for chart in (curves, residuals):
            chart.add_shades([0], [exposure_s], ["exposure"], "exposure" if chart is curves else "")
        colours, lefts = self._colours(curves), self._design.leftovers(model)
        for at, standard in enumerate(calibration.standards):
            time_s, response = _curve(standard, sensor)
            is_shown = time_s >= -exposure_s / 4
            time_s, response = time_s[is_shown], factor * response[is_shown]
            fine_s = np.linspace(0, time_s[-1], 400)
            ((at_start, *fit),) = factor * model.respond(
                self._design.levels[[at]],
                np.concatenate([[0], time_s, fine_s]),
                standard.duration_s,
                lefts[at],
            )
            fit_at_bins, fine = np.split(np.array(fit) - at_start, [len(time_s)])
            if standard.excluded:
                curves.add("crosses", time_s, response, "not used", colours[at])
                continue
            curves.add("points", time_s, response, "measured", colours[at])
            curves.add("trace", fine_s, fine, "fit", colours[at])
            after = time_s > 0
            residuals.add("line", time_s[after], (response - fit_at_bins)[after], "", colours[at])
        if calibration.model == "curves":
            residuals.note = "The model passes through the mean of each level's curves"
        return curves, residuals

    def calibration_curve(self, sensor: str, analyte: str) -> Chart:
        """The response at the end of an exposure, against the concentration."""
        calibration, index = self._calibration, self._analytes.index(analyte)
        unit, factor = response_unit(calibration, sensor)
        time_s, known = calibration.exposure_s, calibration.analytes[analyte]
        model = self._inversion.models[sensor]
        levels = np.geomspace(known.lowest, known.highest, 25)
        reach = np.array(
            [self._inversion.expected_error(index, each, time_s) for each in levels[::4]]
        )
        reach = np.exp(Z_95 * np.interp(levels, levels[::4], reach).clip(max=2))

        def response(levels: Floats) -> Floats:
            alone = levels[:, None] * np.eye(len(self._analytes))[index]
            return factor * model.respond(alone, np.array([time_s]), math.inf)[:, 0]

        y = Axis(with_unit(f"Response after {seconds(time_s)}", unit))
        chart = Chart(f"Calibration curve{self._of(sensor)}", self._level_axis(analyte), y)
        low, *_, high = np.sort([response(levels * reach**n) for n in (-1, 0, 1)], axis=0)
        chart.add_band(levels, low, high, "95 % of exposures", in_view=False)
        chart.add("line", levels, response(levels), "model")
        for each in calibration.standards:
            is_alone = sum(map(bool, each.levels.values())) == 1 and each.levels[analyte]
            if is_alone and each.duration_s > 0.9 * time_s:
                point = each.levels[analyte], factor * _response_at(time_s, each, sensor)
                if each.excluded:
                    chart.add("crosses", *point, "not used", RED)
                else:
                    chart.add("points", *point, "standards", COLOURS[1])
        if any(each.rest_s is not None for each in calibration.standards):
            chart.note = "The model is for a clean film"
        return chart

    def left_out(self, analyte: str) -> Chart:
        """The error of each standard when it was estimated from the others alone."""
        calibration, known = self._calibration, self._calibration.analytes[analyte]
        chart = Chart("Left-out standards", self._level_axis(analyte), Axis("Relative error (%)"))
        chart.x.keep_in_view([known.lowest, known.highest])
        chart.add_reference("y", 0)
        times_s = calibration.validation.checks_s[-2:]
        for place, time_s in enumerate(times_s):
            rows = [
                (each.levels[analyte], found.value[at], found.low[at], found.high[at])
                for each in calibration.standards
                if each.levels[analyte] and (found := each.found.get(analyte))
                for at in np.flatnonzero(np.equal(found.time_s, time_s))
            ]
            truth, *found_levels = np.reshape(rows, (-1, 4)).T
            value, low, high = 100 * (found_levels / truth - 1)
            # Side by side, so that neither hides the other's interval.
            shift = (known.highest / known.lowest) ** (0.016 * (place - (len(times_s) - 1) / 2))
            meaning, colour = f"after {seconds(time_s)}", COLOURS[place]
            chart.add("points", shift * truth, value, meaning, colour, interval=(low, high))
        return chart

    def exposure_needed(self, analyte: str) -> Chart:
        """The expected error against the length of the exposure, at four levels."""
        calibration, index = self._calibration, self._analytes.index(analyte)
        known = calibration.analytes[analyte]
        first_s = min(calibration.validation.checks_s[0], calibration.exposure_s / 3)
        times_s = np.geomspace(first_s, calibration.exposure_s, 10)
        of = f" in {label(analyte)}" if len(self._analytes) > 1 else ""
        x, y = Axis("Exposure (s)", is_log=True), Axis("Standard deviation (%)", is_log=True)
        chart = Chart(f"How long must I expose for {_GOAL_PERCENT:g} %{of}?", x, y)
        levels = [float(f"{each:.3g}") for each in np.geomspace(known.lowest, known.highest, 4)]
        for level, colour in chart.colour_levels(levels, known.unit).items():
            errors = [100 * self._inversion.expected_error(index, level, each) for each in times_s]
            chart.add("line", times_s, np.clip(errors, 0, 300), "", colour)
            chart.colour_names[colour] += f": {_time_to_goal(times_s, errors)}"
        chart.add_reference("y", _GOAL_PERCENT, "", GREY)
        return chart

    def _colours(self, chart: Chart) -> list[str]:
        """A colour for each standard: by its level or, for mixtures, by its name."""
        standards = self._calibration.standards
        if len(self._analytes) > 1:
            names = [each.name.partition(" (")[0] for each in standards]
            colours = distinct_colours(names)
            if len(colours) <= len(COLOURS):  # A longer legend would crowd out the chart.
                chart.colour_names |= {colour: name for name, colour in colours.items()}
            return [colours[name] for name in names]
        levels = self._design.levels[:, 0].tolist()
        by_level = chart.colour_levels(levels, self._calibration.analytes[self._analytes[0]].unit)
        return [by_level[level] for level in levels]

    def _level_axis(self, analyte: str) -> Axis:
        return Axis(
            with_unit(heading(analyte), self._calibration.analytes[analyte].unit), is_log=True
        )

    def _of(self, sensor: str) -> str:
        return f", {sensor}" if len(self._calibration.sensors) > 1 else ""


def _curve(standard: StandardRecord, sensor: str) -> tuple[Floats, Floats]:
    curve = standard.curves[sensor]
    return np.array(curve.time_s), np.array(curve.response)


def _response_at(time_s: float, standard: StandardRecord, sensor: str) -> float:
    """Extend a standard's curve to `time_s`, since its last point lies a little before the end."""
    times_s, response = _curve(standard, sensor)
    during = (times_s > 0) & (times_s <= min(standard.duration_s, time_s))
    line = np.polyfit(times_s[during][-4:], response[during][-4:], min(1, during.sum() - 1))
    return float(np.polyval(line, time_s))


def _time_to_goal(times_s: Floats, errors_percent: Sequence[float]) -> str:
    """The exposure after which the error stays within the goal, in words."""
    too_short = np.flatnonzero(np.greater(errors_percent, _GOAL_PERCENT))
    if len(too_short) == 0:
        return f"at most {seconds(times_s[0])}"
    if (last := too_short[-1]) == len(times_s) - 1:
        return f"over {seconds(times_s[-1])}"
    pair = [last + 1, last]
    return seconds(float(np.interp(_GOAL_PERCENT, np.take(errors_percent, pair), times_s[pair])))
