"""The steady-state response of a sensor that has not settled yet."""

import math

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.coating_calibration import Inlet
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sorption.bank import SETTLING_TIME_CONSTANTS, BankEstimator
from benchtwin.estimation.sorption.kernels import Posterior

_LOG_TAU_STEP = 0.08
_UNKNOWN_TAU_S = np.exp(np.arange(math.log(0.5), math.log(30_000), _LOG_TAU_STEP))


class TransientEstimator(BankEstimator):
    """Where one signal will settle, in its own unit, and its time constant unless that is given."""

    def __init__(self, *, tau_s: float | None = None) -> None:
        if tau_s is not None and not 0 < tau_s < math.inf:
            raise InputError(f"the time constant must be above zero, not {tau_s:g}.")
        super().__init__(
            columns={"response": None, "response_sd": None, "tau_s": "s", "tau_s_sd": "s"}
            | {"baseline": None, "fit": None, "outlier": ""},
            findings={"response": "response"},
        )
        self._grid_sd = _LOG_TAU_STEP / math.sqrt(12) if tau_s is None else 0.0
        grid_s = _UNKNOWN_TAU_S if tau_s is None else np.array([float(tau_s)])
        self._set_model(np.ones((1, 1)), grid_s.reshape(-1, 1, 1), Inlet())

    def settling_time_s(self) -> float:
        return SETTLING_TIME_CONSTANTS * self.latest["tau_s"]

    def _columns_from(self, posterior: Posterior) -> list[Floats]:
        tau_s = np.exp(posterior.log_tau)
        tau_sd = tau_s * np.hypot(posterior.log_tau_sd, self._grid_sd)
        response = [posterior.amplitude, posterior.amplitude_sd]
        return [*response, tau_s, tau_sd, posterior.baseline, posterior.fit, posterior.outlier]
