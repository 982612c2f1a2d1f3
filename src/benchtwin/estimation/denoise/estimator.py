"""The de-noising filter that has nothing to tune."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.denoise import bank, constants, predictor, smooth_noise, stated, texture
from benchtwin.estimation.denoise.hypothesis import HYPOTHESIS
from benchtwin.estimation.denoise.models import MODELS
from benchtwin.estimation.estimator import Estimator

_VALUE, _SD, _OUTLIER = range(3)
"""The columns of an estimate. A reading has the first one or two."""
_LARGEST_READING = 1e60  # Its powers must not overflow.
_NEGLIGIBLE = 1e-6

_STATE = np.dtype(
    [
        ("shared", bank.SHARED),
        ("stated", stated.STATED),
        ("predictor", predictor.PREDICTOR),
        ("smooth_noise", smooth_noise.SMOOTH_NOISE),
        ("level", "f8"),  # the latest estimate
    ]
)


class DenoiseEstimator(Estimator):
    """The signal under the noise of one channel, in any unit.

    It averages for as long as the signal is flat, follows drifts, ramps, steps and oscillations,
    and learns the noise as it goes. `outlier` is 1 for a reading that it left out.

    With `stated_sd`, a reading has a second value: its standard deviation. That weighs it against
    the other readings, so its scale need not be right.
    """

    def __init__(self, *, stated_sd: bool = False) -> None:
        super().__init__(
            columns={"value": None, "value_sd": None, "outlier": ""},
            findings={"value": "value"},
            inputs=("signal", "sd") if stated_sd else (),
        )
        self._state = np.zeros(1, _STATE)
        self._hypotheses = np.zeros((len(MODELS), 2), HYPOTHESIS)
        # Compile now, and not between two readings of a run.
        self._advance(np.empty(0), np.empty((0, 1)), np.empty((0, 3)))

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _denoise(self._state, self._hypotheses, time_s, readings, out)


@kernel
def _denoise(
    states: Record, hypotheses: Record, time_s: Floats, readings: Floats, out: Floats
) -> None:
    state = states[0]
    shared, seen = state.shared, state.shared.texture
    for row in range(len(time_s)):
        value = readings[row, _VALUE]
        intervals = texture.intervals_since_reading(seen, time_s[row])
        is_missing = not abs(value) < _LARGEST_READING
        is_new = not (is_missing or texture.is_held(seen, value))
        relative = 1.0
        if is_new and seen.readings > 0 and readings.shape[1] > _SD:
            error = value - state.level
            relative = stated.relative_variance(state.stated, readings[row, _SD], error)
        if is_new and seen.readings < constants.WARM_UP_READINGS:
            texture.note_reading(seen, time_s[row], value, relative)
            bank.warm_up(shared, hypotheses)
        elif is_new:
            bank.take(shared, hypotheses, time_s[row], value, relative, intervals)
        out[row, _OUTLIER] = 0.0
        if seen.readings == 0:
            continue
        level, variance, is_spike = bank.estimate(shared, hypotheses, intervals * is_missing)
        if is_new:
            least_variance = texture.least_variance(seen)
            predictor.note_reading(state.predictor, value, level, least_variance)
            smooth_noise.note_level(state.smooth_noise, level, _NEGLIGIBLE * least_variance)
        sound = math.nan if is_missing or is_spike else value
        state.level, variance = predictor.restore(state.predictor, level, variance, sound)
        # What can be forecast is signal, however it bends.
        followed = smooth_noise.variance(state.smooth_noise)
        followed = min(followed, predictor.most_noise(state.predictor))
        variance = max(variance, constants.SMOOTH_NOISE_FACTOR * followed)
        out[row, _VALUE], out[row, _SD] = state.level, math.sqrt(variance)
        out[row, _OUTLIER] = is_spike and not is_missing
