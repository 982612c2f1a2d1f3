"""The paper's model of one sensor, by prediction-error minimisation (sections 4.1 and 5.1)."""

import math
from functools import cache, lru_cache, partial

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import PaperModel, SensorModel
from benchtwin.estimation.mox.identify import white_noise
from benchtwin.estimation.mox.least_squares import minimise
from benchtwin.estimation.mox.reference import Reference
from benchtwin.estimation.mox.response import follow
from benchtwin.estimation.papers.di_lello.scaling import to_concentration, to_input, to_state
from benchtwin.estimation.papers.di_lello.switching import MEAN, SwitchingFilter

_FULL_SCALE = 10.0
_FURTHEST = 6.0
"""From the typical values, in natural logarithms."""
_TRIALS = (
    ("q_per_s", (1e-6, 1e-4, 1e-2, 1, 1e2)),
    ("q_per_s", (0.1, 1, 10)),
    ("trend_per_s", (0.1, 1, 10, 100)),
    ("q_per_s", (0.3, 1, 3)),
)
_HARD_TRIALS = (("hard_q_per_s", (0.01, 0.1, 1, 10)), ("hard_q_per_s", (0.3, 1, 3)))
"""Factors to try on a value, one round after the other."""


def identify_paper_model(
    time_s: Floats, signal: Floats, reference: Reference, guess: SensorModel
) -> PaperModel | None:
    """None if the signal has no logarithm. `guess` gives the direction and a place to start."""
    time_s, signal = time_s[np.isfinite(signal)], signal[np.isfinite(signal)]
    if signal.min() <= 0:
        return None
    # A resistance is inverted, so that x rises with the gas.
    scale = math.copysign(_FULL_SCALE / np.ptp(np.log(signal)), guess.span)
    extreme = float(signal.min() if scale > 0 else signal.max())
    from_extreme = scale * np.log(signal / extreme)
    highest = reference.highest
    input_at = lru_cache(maxsize=2)(partial(to_input, reference.before(time_s), highest=highest))

    def prediction_error(parameters: Floats) -> Floats:
        parameters = parameters.clip(-_FURTHEST, _FURTHEST)
        knee, rise_s, recovery_s, rise_gain, recovery_gain = typical * np.exp(parameters[1:])
        x: Floats = from_extreme - parameters[0]
        u = input_at(knee)
        return follow(time_s, x, rise_gain * u, recovery_gain * u, rise_s, recovery_s) - x

    typical = np.array([highest / 20, guess.rise_s, guess.recovery_s, _FULL_SCALE, _FULL_SCALE])
    best = minimise(prediction_error, np.zeros(6), tolerance=1e-3)[0].clip(-_FURTHEST, _FURTHEST)
    knee, rise_s, recovery_s, rise_gain, recovery_gain = typical * np.exp(best[1:])
    model = PaperModel(
        baseline=extreme * math.exp(best[0] / scale),
        scale=scale,
        knee=knee,
        rise_s=rise_s,
        recovery_s=recovery_s,
        rise_gain=rise_gain,
        recovery_gain=recovery_gain,
        q_per_s=0.02 / recovery_s,
        r=white_noise(from_extreme) ** 2,
        trend_per_s=0.1 / recovery_s,
        raw_gain=_FULL_SCALE,
        raw_sd=0,
    )
    return _tuned(model, time_s, to_state(signal, model), reference)


def _tuned(model: PaperModel, time_s: Floats, x: Floats, reference: Reference) -> PaperModel:
    """Set what the paper leaves open, for each method's least error.

    The paper's measure is the error in the logarithm, and it counts most. Alone, it would let the
    error in concentration double for a gain of a few per cent.
    """
    gas = reference.at(time_s)
    u = to_input(np.maximum(gas, 0), model.knee, reference.highest)

    @cache
    def error(candidate: PaperModel, is_hard: bool) -> float:
        estimate = SwitchingFilter(candidate, is_hard=is_hard).advance(time_s, x)[:, MEAN]
        on_logarithm = np.mean((np.maximum(estimate, 0) - u) ** 2)
        as_it_is = np.mean((to_concentration(estimate, model.knee, reference.highest) - gas) ** 2)
        return float(on_logarithm**3 * as_it_is)

    # By trial, because a switch that moves by one reading makes the error jump.
    for is_hard, trials in ((False, _TRIALS), (True, _HARD_TRIALS)):
        for name, factors in trials:
            start = getattr(model, name) or model.q_per_s
            candidates = [model.model_copy(update={name: start * each}) for each in factors]
            model = min(candidates, key=partial(error, is_hard=is_hard))
    raw_gain = max(float(x @ x / (x @ u)), 1.0)
    raw_errors = to_concentration(x / raw_gain, model.knee, reference.highest) - gas
    raw_sd = math.sqrt(np.mean(raw_errors**2))
    return model.model_copy(update={"raw_gain": raw_gain, "raw_sd": raw_sd})
