"""A coating calibration is the linear, one-lag case of a sensor's. Each can stand for the other."""

import numpy as np

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import AnalyteResponse, CoatingCalibration
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.estimator import ExposureEstimator
from benchtwin.estimation.sensor.calibration import SensorCalibration
from benchtwin.estimation.sensor.posterior import Z_95
from benchtwin.estimation.sorption.mixture import MixtureEstimator


def as_coatings(calibration: SensorCalibration) -> CoatingCalibration:
    """The coatings of a sensor that is linear, and whose frequency in Hz falls."""
    problem = "does not describe coatings, as {}. Use it with `estimate concentration`."
    if calibration.model != "linear" or calibration.relative:
        raise InputError(problem.format("its response is not linear"))
    coatings: dict[str, dict[str, AnalyteResponse]] = {}
    for name, sensor in calibration.sensors.items():
        (site,), scatter = sensor.sites, sensor.scatter
        if sensor.unit != "Hz" or any(each.uptake >= 0 for each in site.values()):
            raise InputError(problem.format("its signal is not a falling frequency in Hz"))
        film = coatings[name.removesuffix("_hz")] = {}
        for analyte, each in site.items():
            per_ppm = (
                -each.uptake / each.k_off * Amount(1, "ppm").to(calibration.analytes[analyte].unit)
            )
            film[analyte] = AnalyteResponse(
                sensitivity_hz_per_ppm=per_ppm,
                sensitivity_sd=per_ppm * np.hypot(scatter.gain, scatter.level),
                tau_s=1 / each.k_off,
                tau_sd=scatter.shape / each.k_off,
                desorption_tau_s=1 / each.k_flush,
            )
    return CoatingCalibration(
        coatings=coatings, inlet=next(iter(calibration.sensors.values())).inlet
    )


class CoatingConcentrations(ExposureEstimator):
    """The mixture estimator, under the column names of `ConcentrationEstimator`."""

    def __init__(self, calibration: CoatingCalibration) -> None:
        self._mixture = mixture = MixtureEstimator(calibration)
        parts = ("", "_sd", "_low", "_high")
        columns = {name + part: "ppb" for name in mixture.findings for part in parts}
        super().__init__(columns, {name: name for name in mixture.findings}, mixture.inputs)

    def begin_exposure(self, t: float) -> None:
        self._mixture.begin_exposure(t)

    def end_exposure(self, t: float) -> None:
        self._mixture.end_exposure(t)

    def set_flow(self, ml_per_min: float) -> None:
        self._mixture.set_flow(ml_per_min)

    def remarks(self) -> list[str]:
        return self._mixture.remarks()

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        table = self._mixture.update_all(time_s, readings)
        for at, column in enumerate(self._mixture.findings.values()):
            ppb, sd = table[column], table[f"{column}_sd_total"]
            parts = ppb, sd, (ppb - Z_95 * sd).clip(0), ppb + Z_95 * sd
            out[:, 4 * at : 4 * at + 4] = np.transpose(parts)
