"""The three methods that the paper compares (section 5.2)."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.array import ArrayEstimator
from benchtwin.estimation.mox.calibration import MoxCalibration, PaperModel
from benchtwin.estimation.papers.di_lello.scaling import to_concentration, to_estimate, to_state
from benchtwin.estimation.papers.di_lello.switching import SwitchingFilter


def paper_model(calibration: MoxCalibration, sensor: str) -> PaperModel:
    model = calibration.sensors[sensor].di_lello
    if model is None:
        raise InputError(
            f"the paper's methods take the logarithm of {sensor}, but it was not always above zero"
            " in the calibration. Use the default method."
        )
    return model


class _EachSensorAlone(ArrayEstimator):
    """The paper does not combine its sensors, so several are simply averaged."""

    def __init__(
        self, calibration: MoxCalibration, *, sensors: Sequence[str] | None = None
    ) -> None:
        super().__init__(calibration, sensors)
        self._models = [paper_model(calibration, name) for name in self.inputs]
        self._highest = calibration.highest

    @abstractmethod
    def _estimate(self, sensor: int, time_s: Floats, x: Floats) -> Floats: ...

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        estimates = [
            self._estimate(sensor, time_s, to_state(readings[:, sensor], model))
            for sensor, model in enumerate(self._models)
        ]
        if len(estimates) == 1:
            out[:] = estimates[0]
        else:
            counts = np.isfinite(estimates).sum(axis=0)
            np.divide(np.nansum(estimates, axis=0), counts, out=out, where=counts > 0)


class SwitchingEstimator(_EachSensorAlone):
    """The augmented switching filter. Its `concentration_sd` is the filter's own."""

    _is_hard = False

    def __init__(
        self, calibration: MoxCalibration, *, sensors: Sequence[str] | None = None
    ) -> None:
        super().__init__(calibration, sensors=sensors)
        self._filters = [SwitchingFilter(model, is_hard=self._is_hard) for model in self._models]
        self._compile()

    def _estimate(self, sensor: int, time_s: Floats, x: Floats) -> Floats:
        moments = self._filters[sensor].advance(time_s, x)
        return to_estimate(moments, self._models[sensor].knee, self._highest)


class HardSwitchEstimator(SwitchingEstimator):
    """The same filter with its own tuning, and the phase decided by the sign of the trend."""

    _is_hard = True


class RawEstimator(_EachSensorAlone):
    """The rescaled signal, with its error in the calibration as its sd. It has no `p_rise`."""

    def _estimate(self, sensor: int, time_s: Floats, x: Floats) -> Floats:
        model = self._models[sensor]
        concentration = to_concentration(x / model.raw_gain, model.knee, self._highest)
        sd = np.where(np.isfinite(x), model.raw_sd, math.nan)
        return np.column_stack([concentration, sd, np.full(len(x), math.nan)])
