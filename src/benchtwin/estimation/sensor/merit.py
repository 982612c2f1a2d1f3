"""The figures of merit that papers on sensors quote, each with its definition."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.calibration import Figure, SensorCalibration
from benchtwin.estimation.sensor.constants import (
    DETECTION_SDS,
    FLUSH_SPAN,
    QUANTIFICATION_SDS,
    WORKING_ERROR,
)
from benchtwin.estimation.sensor.curves import Model
from benchtwin.estimation.sensor.design import jackknife_sd
from benchtwin.estimation.sensor.inversion import Inversion
from benchtwin.estimation.sensor.kinetics import BINDING_FIELDS, EXPONENT, K_ON, Kinetics


def figures_of_merit(
    calibration: SensorCalibration, folds: Mapping[str, Sequence[Model]]
) -> list[Figure]:
    """All the figures. Their uncertainties come from each sensor's models in the `folds`."""
    inversion, figures = Inversion(calibration), []
    for at, analyte in enumerate(calibration.analytes):
        own = [*_limits(inversion, at)]
        for sensor in calibration.sensors:
            merit = _SensorMerit(inversion, sensor, at, folds[sensor])
            suffix = f", {sensor}" if len(calibration.sensors) > 1 else ""
            own += [
                each.model_copy(update={"name": each.name + suffix}) for each in merit.figures()
            ]
        suffix = f", {analyte}" if len(calibration.analytes) > 1 else ""
        figures += [each.model_copy(update={"name": each.name + suffix}) for each in own]
    return figures


def baseline_figures(calibration: SensorCalibration, zeros: Mapping[str, Floats]) -> list[Figure]:
    """Each sensor's baseline, from its value before each standard."""
    definition = "The signal before a standard: its median, and its spread among the standards."
    return [
        _figure(
            _baseline_name(calibration, name),
            sensor.baseline,
            float(np.std(zeros[name], ddof=1)),
            sensor.unit,
            definition,
        )
        for name, sensor in calibration.sensors.items()
    ]


def baseline_spread(calibration: SensorCalibration, sensor: str) -> float:
    """The standard deviation of the standards' baselines, or zero if it was not written down."""
    name = _baseline_name(calibration, sensor)
    return next((each.sd or 0.0 for each in calibration.figures if each.name == name), 0.0)


def _baseline_name(calibration: SensorCalibration, sensor: str) -> str:
    return f"Baseline, {sensor}" if len(calibration.sensors) > 1 else "Baseline"


def _limits(inversion: Inversion, analyte: int) -> Iterator[Figure]:
    calibration, design = inversion.calibration, inversion.design
    known, exposure_s = [*calibration.analytes.values()][analyte], calibration.exposure_s
    # The standard deviation of a standard deviation, with a baseline for each standard.
    relative_sd = 1 / math.sqrt(2 * len(design.used))
    levels = np.geomspace(known.lowest / 1e4, known.highest, 100)
    alone = levels[:, None] * np.eye(len(calibration.analytes))[analyte]
    distances = inversion.distances_from_blank(alone)
    for name, sds in (("Detection", DETECTION_SDS), ("Quantification", QUANTIFICATION_SDS)):
        limit = _first_crossing(levels, distances, sds)
        definition = (
            f"The level whose curve of {exposure_s:.4g} s lies {sds:g} standard deviations of the"
            " baseline's noise and drift from a blank's."
        )
        if limit is None:
            definition += " No standard reaches it."
        elif limit < known.lowest:
            definition += " It is extrapolated below the standards."
        yield _figure(f"{name} limit", limit, limit and limit * relative_sd, known.unit, definition)

    levels = np.geomspace(known.lowest, known.highest, 13)
    margins = [WORKING_ERROR / inversion.expected_error(analyte, c, exposure_s) for c in levels]
    for end, word, order in (("from", "lowest", 1), ("to", "highest", -1)):
        level, doubtful = (
            _first_crossing(levels[::order], np.array(margins[::order]), least)
            for least in (1, 1 + relative_sd)
        )
        definition = (
            f"The {word} level in the standards' range that a full exposure gives with a standard"
            f" deviation of {100 * WORKING_ERROR:g} % or less."
        )
        if level == levels[::order][0]:
            definition += f" It is the {word} standard, so the sensor may reach further."
        sd = None if level is None or doubtful is None else abs(level - doubtful)
        yield _figure(f"Working range, {end}", level, sd, known.unit, definition)


class _SensorMerit:
    """One sensor's figures for one analyte."""

    def __init__(
        self, inversion: Inversion, sensor: str, analyte: int, folds: Sequence[Model]
    ) -> None:
        calibration, design = inversion.calibration, inversion.design
        self._calibration, self._analyte = calibration, analyte
        self._model, self._folds = inversion.models[sensor], folds
        self._lowest = design.scale.lowest * np.eye(len(calibration.analytes))[analyte]
        self._level_unit = [*calibration.analytes.values()][analyte].unit
        self._unit, self._factor = response_unit(calibration, sensor)
        holding = [at for at in design.used if design.levels[at, analyte] > 0]
        alone = [at for at in holding if np.count_nonzero(design.levels[at]) == 1]
        self._standards = [calibration.standards[at] for at in alone or holding]
        self._curves = [
            (
                np.array(each.curves[sensor].time_s),
                np.array(each.curves[sensor].response),
                each.duration_s,
            )
            for each in self._standards
        ]
        self._heights = np.array([y[t <= end_s][-1] for t, y, end_s in self._curves])
        self._white = calibration.sensors[sensor].noise.white

    def figures(self) -> Iterator[Figure]:
        exposure_s = self._calibration.exposure_s

        def sensitivity(model: Model) -> float:
            blank, lowest = model.respond(
                self._lowest * [[0], [1]], np.array([exposure_s]), math.inf
            )
            return float(self._factor * (lowest - blank)[0] / self._lowest.sum())

        definition = (
            f"The response after {exposure_s:.4g} s over the concentration, at the lowest standard."
        )
        unit = f"{self._unit or 'units'} per {self._level_unit}"
        sd = jackknife_sd([sensitivity(each) for each in self._folds])
        yield _figure("Sensitivity", sensitivity(self._model), sd, unit, definition)
        yield from self._times()
        yield self._repeatability()
        if isinstance(self._model, Kinetics):
            yield from self._rates(self._model)

    def _times(self) -> Iterator[Figure]:
        rises_s, falls_s = [], []
        # A weak standard's noise would cross any line early.
        is_clear = np.abs(self._heights) >= min(20 * self._white, np.abs(self._heights).max())
        for (time_s, response, end_s), height, clear in zip(
            self._curves, self._heights, is_clear, strict=True
        ):
            if clear and height:
                during, after = (time_s > 0) & (time_s <= end_s), time_s > end_s
                rises_s.append(_first_crossing(time_s[during], response[during] / height, 0.9))
                falls_s.append(
                    _first_crossing(time_s[after] - end_s, 1 - response[after] / height, 0.9)
                )
        rise = "Until 90 % of the response at the exposure's end, which need not be steady."
        fall = f"Until 90 % of that response has gone, in a flush of up to {FLUSH_SPAN} exposures."
        for name, times_s, text in (("Response", rises_s, rise), ("Recovery", falls_s, fall)):
            reached = [each for each in times_s if each is not None]
            mean = float(np.mean(reached)) if reached else None
            sd = float(np.std(reached, ddof=1)) if len(reached) > 1 else None
            text += f" {len(reached)} of {len(times_s)} clear standards got there."
            text += " This is their mean and spread." if reached else ""
            yield _figure(f"{name} time, t90", mean, sd, "s", text)

    def _repeatability(self) -> Figure:
        levels = [[*each.levels.values()] for each in self._standards]
        kinds = np.unique(levels, axis=0, return_inverse=True)[1].ravel()
        groups = [self._heights[kinds == kind] for kind in range(kinds.max() + 1)]
        if freedom := len(self._heights) - len(groups):
            misses = np.concatenate([each / each.mean() - 1 for each in groups])
            definition = "The pooled relative standard deviation of replicates' responses."
        else:
            name = [*self._calibration.analytes][self._analyte]
            found = [each.found[name].value[-1:] for each in self._standards]
            truths = [each.levels[name] for each in self._standards]
            misses = np.concatenate(
                [np.divide(*each) - 1 for each in zip(found, truths, strict=True)]
            )
            freedom = len(misses)
            definition = (
                "There are no replicates, so this is the relative RMS error of the left-out"
                " standards, which includes the model's own."
            )
        percent = 100 * math.sqrt(misses @ misses / freedom)
        return _figure("Repeatability", percent, percent / math.sqrt(2 * freedom), "%", definition)

    def _rates(self, model: Kinetics) -> Iterator[Figure]:
        has_exponent = (model.sites[..., EXPONENT] != 1).any()
        per_level = f"{self._level_unit}⁻ⁿ" if has_exponent else f"{self._level_unit}⁻¹"
        rates = {
            "k_on": (f"{per_level} s⁻¹", "The rate of binding."),
            "k_off": ("s⁻¹", "The rate of release during the exposure."),
            "k_flush": ("s⁻¹", "The rate of release during the flush."),
            "exponent": ("", "The order n of binding, in k_on cⁿ."),
        }
        if not model.sites[..., K_ON].any():
            del rates["k_on"]
        folds = np.array([each.sites for each in self._folds if isinstance(each, Kinetics)])
        for site in range(len(model.sites)):
            for field, (unit, definition) in rates.items():
                if field == "exponent" and (site or not has_exponent):
                    continue  # The sites share it.
                place = site, self._analyte, BINDING_FIELDS.index(field)
                name = f"{field}, site {site + 1}" if len(model.sites) > 1 and unit else field
                sd = jackknife_sd([each[place] for each in folds])
                yield _figure(name, model.sites[place], sd, unit, definition)


def response_unit(calibration: SensorCalibration, sensor: str) -> tuple[str, float]:
    """The unit in which to show a response, and the factor that brings it there."""
    return ("%", 100.0) if calibration.relative else (calibration.sensors[sensor].unit, 1.0)


def _figure(name: str, value: float | None, sd: float | None, unit: str, definition: str) -> Figure:
    return Figure(name=name, value=value, sd=sd, unit=unit, definition=definition)


def _first_crossing(x: Floats, y: Floats, level: float) -> float | None:
    if not len(reached := np.flatnonzero(y >= level)):
        return None
    around = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(level, y[around], x[around]))
