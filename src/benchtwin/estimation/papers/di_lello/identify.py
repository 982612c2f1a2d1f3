"""The paper's model of one sensor, by prediction-error minimisation (sections 4.1 and 5.1)."""

import math

import numpy as np
from scipy.optimize import least_squares

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import PaperModel, SensorModel
from benchtwin.estimation.mox.identify import white_noise
from benchtwin.estimation.mox.reference import Reference
from benchtwin.estimation.mox.response import follow
from benchtwin.estimation.papers.di_lello.scaling import to_concentration, to_input, to_state
from benchtwin.estimation.papers.di_lello.switching import SwitchingFilter

_FULL_SCALE = 10.0
_TRIALS = (
    ("q_per_s", [10.0**power for power in range(-7, 3)]),
    ("trend_per_s", [0.1, 1, 10, 100]),
    ("q_per_s", [0.25, 0.5, 1, 2, 4]),
)


def identify_paper_model(
    time_s: Floats, signal: Floats, reference: Reference, guess: SensorModel
) -> PaperModel | None:
    """None if the signal has no logarithm. `guess` gives the direction and a place to start."""
    if signal.min() <= 0:
        return None
    # A resistance is inverted, so that x rises with the gas.
    scale = math.copysign(_FULL_SCALE / np.ptp(np.log(signal)), guess.span)
    extreme = float(signal.min() if scale > 0 else signal.max())
    from_extreme = scale * np.log(signal / extreme)
    highest, gas = reference.highest, reference.before(time_s)

    def prediction_error(parameters: Floats) -> Floats:
        knee, rise_s, recovery_s, rise_gain, recovery_gain = typical * np.exp(parameters[1:])
        x: Floats = from_extreme - parameters[0]
        u = to_input(gas, knee, highest)
        return follow(time_s, x, rise_gain * u, recovery_gain * u, rise_s, recovery_s) - x

    typical = np.array([highest / 20, guess.rise_s, guess.recovery_s, _FULL_SCALE, _FULL_SCALE])
    best = least_squares(prediction_error, np.zeros(6), bounds=(-6, 6), ftol=1e-4, max_nfev=30).x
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
    """With the values that the paper leaves open set for the least error in concentration."""
    gas = reference.at(time_s)

    def error(u: Floats) -> Floats:
        return (to_concentration(u, model.knee, reference.highest) - gas) / reference.highest

    def raw_error(gain: Floats) -> Floats:
        return error(x / gain)

    def filter_error(candidate: PaperModel) -> float:
        return float(np.mean(error(SwitchingFilter(candidate).advance(time_s, x)[:, 0]) ** 2))

    # By trial, because a switch that moves by one reading makes the error jump.
    for name, factors in _TRIALS:
        values = (getattr(model, name) * factor for factor in factors)
        model = min((model.model_copy(update={name: each}) for each in values), key=filter_error)
    raw = least_squares(raw_error, _FULL_SCALE, bounds=(1, np.inf), ftol=1e-4)
    raw_sd = reference.highest * math.sqrt(np.mean(raw.fun**2))
    return model.model_copy(update={"raw_gain": float(raw.x[0]), "raw_sd": raw_sd})
