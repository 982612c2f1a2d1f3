"""The de-noising filter that has nothing to tune."""

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.denoise.bank import STATE, denoise
from benchtwin.estimation.denoise.hypothesis import HYPOTHESIS
from benchtwin.estimation.denoise.models import MODELS
from benchtwin.estimation.estimator import Estimator


class DenoiseEstimator(Estimator):
    """The signal under the noise of one channel, in any unit.

    It averages for as long as the signal is flat, follows drifts, ramps and steps, and learns the
    noise as it goes. `outlier` is 1 for a reading that it left out.

    With `stated_sd`, a reading has a second value: its standard deviation. That weighs it against
    the other readings, so its scale need not be right.
    """

    def __init__(self, *, stated_sd: bool = False) -> None:
        super().__init__(
            columns={"value": None, "value_sd": None, "outlier": ""},
            findings={"value": "value"},
            inputs=("signal", "sd") if stated_sd else (),
        )
        self._state = np.zeros(1, STATE)
        self._bank = np.zeros((len(MODELS), 2), HYPOTHESIS)
        # Compile now, and not between two readings of a run.
        self._advance(np.empty(0), np.empty((0, 1)), np.empty((0, 3)))

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        denoise(self._state, self._bank, time_s, readings, out)
