"""A calibration put to work: from observations to concentrations with their intervals."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.calibration import SensorCalibration
from benchtwin.estimation.sensor.covariance import combined, noise_parts, white_part, whitener
from benchtwin.estimation.sensor.curves import Curves, Model
from benchtwin.estimation.sensor.design import Design
from benchtwin.estimation.sensor.inference import Evidence, Inference, infer
from benchtwin.estimation.sensor.kinetics import Kinetics, Leftover
from benchtwin.estimation.sensor.observation import Observation, planned
from benchtwin.estimation.sensor.posterior import Z_95


class Estimate(NamedTuple):
    """Each field has a value for each analyte."""

    value: Floats
    sd: Floats
    low: Floats
    high: Floats
    below: Floats
    """The lowest standard if the sample lies under it, and else NaN."""
    above: Floats


class Inversion:
    def __init__(self, calibration: SensorCalibration) -> None:
        self.calibration = calibration
        standards, analytes = calibration.standards, list(calibration.analytes)
        self.design = Design(
            np.array([[each.levels[name] for name in analytes] for each in standards]),
            [each.duration_s for each in standards],
            [math.inf if each.rest_s is None else each.rest_s for each in standards],
            [at for at, each in enumerate(standards) if each.excluded],
        )
        self.models = {name: self._model(name) for name in calibration.sensors}
        self._sds = {
            name: sensor.noise.model_dump() | sensor.scatter.model_dump()
            for name, sensor in calibration.sensors.items()
        }
        self._log_checks = np.log(calibration.validation.checks_s)
        self._widening = [np.array(calibration.validation.widening[name]) for name in analytes]

    def infer(
        self,
        seen: Mapping[str, Observation],
        left: Mapping[str, Leftover],
        near: Floats | None = None,
    ) -> Inference:
        """Infer the levels from those sensors that have an observation."""
        evidence = [
            Evidence(each, self.models[name], self._sds[name], left.get(name))
            for name, each in seen.items()
        ]
        return infer(evidence, self.design.scale, self.calibration.exposure_s, near)

    def estimate(self, inference: Inference, elapsed_s: float) -> Estimate:
        """The levels and their intervals, so long into an exposure."""
        scale, support = self.design.scale, self.design.support
        inflation = support.inflation(inference.position.clip(scale.inside[0]))
        posteriors = [
            profile.posterior(inflation * self._widening_at(analyte, elapsed_s), support.freedom)
            for analyte, profile in enumerate(inference.profiles)
        ]
        levels = scale.levels(np.transpose([each.quantiles() for each in posteriors]))
        (low, value, high), sides = levels.clip(0), np.array([each.side for each in posteriors])
        below = np.where(sides < 0, scale.lowest, math.nan)
        above = np.where(sides > 0, scale.highest, math.nan)
        return Estimate(value, (levels[2] - levels[0]) / (2 * Z_95), low, high, below, above)

    def forecast(self, levels: Floats, elapsed_s: float) -> Inference:
        """What would be inferred from a curve that follows the model exactly."""
        seen = {}
        for name, model in self.models.items():
            blank = self._planned(name, elapsed_s)
            seen[name] = replace(blank, response=model.respond(levels[None], blank.time_s)[0])
        return self.infer(seen, {}, near=self.design.scale.position(levels))

    def distances_from_blank(self, levels: Floats) -> Floats:
        """How far each row's curve lies from a blank's, in standard deviations of the baseline."""
        squares, exposure_s = np.zeros(len(levels)), self.calibration.exposure_s
        for name, model in self.models.items():
            seen = self._planned(name, exposure_s)
            noise = white_part(seen) + combined(noise_parts(seen, exposure_s), self._sds[name])
            curves = model.respond(np.vstack([0 * levels[0], levels]), seen.time_s)
            squares += (((curves[1:] - curves[0]) @ whitener(noise).T) ** 2).sum(1)
        return np.sqrt(squares)

    def expected_error(self, analyte: int, level: float, elapsed_s: float) -> float:
        """The relative standard deviation for one analyte by itself, whatever the range."""
        levels = level * np.eye(len(self._widening))[analyte]
        profile = self.forecast(levels, elapsed_s).profiles[analyte]
        widening = self._widening_at(analyte, elapsed_s)
        support, scale = self.design.support, self.design.scale
        position = scale.position(levels.clip(scale.lowest))
        sd = profile.half_width(widening * support.inflation(position), support.freedom) / Z_95
        return sd / math.tanh(position[analyte])

    def _widening_at(self, analyte: int, elapsed_s: float) -> float:
        return float(np.interp(math.log(elapsed_s), self._log_checks, self._widening[analyte]))

    def _planned(self, name: str, elapsed_s: float) -> Observation:
        noise, standards = self.calibration.sensors[name].noise, self.calibration.standards
        span_s = float(np.median([-each.curves[name].time_s[0] for each in standards]))
        return planned(span_s, elapsed_s, noise.interval_s, noise.white)

    def _model(self, name: str) -> Model:
        calibration, used = self.calibration, self.design.used
        if calibration.model != "curves":
            return Kinetics.of(calibration.sensors[name], list(calibration.analytes))
        curves = (calibration.standards[at].curves[name] for at in used)
        pairs = [(np.array(each.time_s), np.array(each.response)) for each in curves]
        return Curves(self.design.levels[used, 0], pairs)
