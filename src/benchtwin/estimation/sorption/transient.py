"""The steady-state response of a sensor that has not settled yet."""

import math

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.base import SorptionEstimator
from benchtwin.estimation.sorption.curves import CREEP
from benchtwin.estimation.sorption.history import Indices
from benchtwin.estimation.sorption.model import Model, Shape
from benchtwin.estimation.sorption.priors import Sensor


class TransientEstimator(SorptionEstimator):
    """Where one signal will settle, in its own unit, and its time constant unless that is given."""

    def __init__(self, *, tau_s: float | None = None) -> None:
        if tau_s is not None and not 0 < tau_s < math.inf:
            raise InputError(f"the time constant must be above zero, not {tau_s:g}.")
        super().__init__(
            columns={"response": None, "response_sd": None, "tau_s": "s", "tau_s_sd": "s"}
            | {"baseline": None, "fit": None, "outlier": ""},
            findings={"response": "response"},
        )
        sensor = Sensor(
            gain=np.ones((1, 1)),
            log_gain_sd=np.zeros((1, 1)),
            tau_s=np.full((1, 1), tau_s or math.nan),
            log_tau_sd=np.zeros((1, 1)),
            desorption_tau_s=np.full((1, 1), math.nan),
            log_desorption_tau_sd=np.zeros((1, 1)),
            inlet=Inlet(),
            shape_priors=constants.UNKNOWN_SHAPE_PRIORS,
        )
        self._set_sensor(sensor)

    def settling_time_s(self) -> float:
        return self._delay_s() + constants.SETTLING_TIME_CONSTANTS * self.latest["tau_s"]

    def _read_out(self, model: Model) -> tuple[Floats, Floats]:
        """The sum of the amplitudes, and the log of the time constant."""
        terms = model.rising_terms
        is_creep = terms["analyte"] == CREEP
        creep, terms = terms["amplitude"][is_creep], terms[~is_creep]
        amplitudes, log_taus = terms["amplitude"], terms["log_tau"].copy()
        is_tau_free = math.isnan(self._sensor.tau_s[0, 0])
        if is_tau_free and model.mean[terms[0]["log_mixing"]] > model.mean[log_taus[0]]:
            # Two lags in series look the same in either order. The film's is the slower.
            log_taus[0] = terms[0]["log_mixing"]
        response, log_tau = model.mean[amplitudes].sum(), model.mean[log_taus[0]]
        matrix = np.zeros((2, len(model.parameters)))
        matrix[0, amplitudes] = matrix[1, log_taus[0]] = 1.0
        if is_tau_free and model.shape is Shape.OTHER:
            # Of several lags, the mean by amplitude.
            taus_s = np.exp(model.mean[log_taus])
            area = model.mean[amplitudes] @ taus_s
            if area * response > 0:
                log_tau = math.log(area / response)
                matrix[1, amplitudes] = taus_s / area - 1 / response
                matrix[1, log_taus] = model.mean[amplitudes] * taus_s / area
        covariance = matrix @ model.covariance @ matrix.T
        if model.shape is Shape.OTHER:
            covariance[0, 0] += _ambiguous_drift(model, creep) ** 2
        return np.array([response, log_tau]), covariance

    def _describe(self, mean: Floats, covariance: Floats) -> list[float]:
        response_sd, log_tau_sd = np.sqrt(np.abs(covariance.diagonal()))
        tau_s = math.exp(min(mean[1], 50.0))
        return [mean[0], response_sd, tau_s, tau_s * log_tau_sd]


def _ambiguous_drift(model: Model, creep: Indices) -> float:
    """How much of what counts as drift may as well be a slow part of the response."""
    crept = math.sqrt((model.mean[creep] ** 2 + model.covariance[creep, creep]).sum())
    level, slope = model.parameters["value"][:2]
    bend = model.baseline["level"][0] - level - slope * model.baseline["time_s"][0]
    return math.hypot(constants.CREEP_TO_COME * crept, bend if model.was_straight else 0.0)
