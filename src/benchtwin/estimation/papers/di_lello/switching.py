"""The augmented switching filter (section 4.2): the forward pass of Expectation Correction.

The state is the sensor `x`, its input `u`, and the smoothed trend of `x`. One Gaussian is kept for
each phase. A reading takes each through both phases, and the four are collapsed back to two.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation import kalman
from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.mox.calibration import PaperModel

RISE, RECOVERY = 0, 1
X, U, TREND = 0, 1, 2
MOMENTS = MEAN, VARIANCE, P_RISE = 0, 1, 2
"""The columns that the filter gives: two moments of `u`, and the probability of a rise."""

_STAY = 0.9
_LARGEST_BIAS = 0.8
_SIGMOID_STEEPNESS = 4.0
_TREND_S = -0.25 / math.log(1 - 0.1)
"""The paper's smoothing coefficient of 0.1 at 4 Hz, as a time constant."""

_PHASE = np.dtype(
    [
        *((name, float) for name in ("tau_s", "gain", "q_per_s", "r", "trend_per_s")),
        ("probability", float),
        ("state", kalman.gaussian_dtype(3)),
        ("step_s", float),  # which the next two are for
        ("transition", float, (3, 3)),
        ("process_covariance", float, (3, 3)),
        ("observation", float, (3,)),
        ("scratch", float, (3, 3)),
    ],
    align=True,
)

_PATH = np.dtype(
    [("state", kalman.gaussian_dtype(3)), ("weight", float), ("misfit", float)], align=True
)
"""One phase followed by another. Its evidence is `weight * exp(-misfit)`."""


class SwitchingFilter:
    """One sensor's filter. If `is_hard`, the sign of the trend alone decides the phase."""

    def __init__(self, model: PaperModel, *, is_hard: bool = False) -> None:
        self.phases: NDArray[np.void] = np.zeros(2, _PHASE)
        phases = self.phases
        phases["tau_s"] = model.rise_s, model.recovery_s
        phases["gain"] = model.rise_gain, model.recovery_gain
        phases["q_per_s"] = (is_hard and model.hard_q_per_s) or model.q_per_s
        phases["trend_per_s"] = 0.0 if is_hard else model.trend_per_s
        phases["r"], phases["probability"], phases["step_s"] = model.r, 0.5, math.nan
        phases["observation"][:, X] = 1
        phases["state"]["covariance"] = np.diag([100, 1, model.trend_per_s**2])
        self._last_s = math.nan

    def advance(self, time_s: Floats, x: Floats) -> Floats:
        """For each reading: the mean and variance of `u`, and the probability of a rise."""
        out, paths = np.full((len(time_s), len(MOMENTS)), math.nan), np.zeros((2, 2), _PATH)
        self._last_s = _advance(self.phases, paths, self._last_s, time_s, x, out)
        return out


@kernel
def _discretise(phase: Record, step_s: float) -> None:
    """Set the matrices of eq. 5 and 9. The integral of eq. 9 has a closed form for this model."""
    if step_s == phase.step_s:
        return
    a, q, gain = phase.transition, phase.process_covariance, phase.gain
    gone, alpha = -math.expm1(-step_s / phase.tau_s), -math.expm1(-step_s / _TREND_S)
    rate = alpha / step_s if step_s > 0 else 0.0
    a[X, X], a[X, U], a[U, U] = 1 - gone, gain * gone, 1.0
    a[TREND, X], a[TREND, U], a[TREND, TREND] = -rate * gone, rate * gain * gone, 1 - alpha
    q[X, X] = phase.q_per_s * gain**2 * max(step_s - phase.tau_s * gone * (1 + gone / 2), 0.0)
    q[X, U] = q[U, X] = phase.q_per_s * gain * (step_s - phase.tau_s * gone)
    q[U, U] = phase.q_per_s * step_s
    for other in (X, U, TREND):  # The trend takes up the noise of x.
        q[TREND, other] = q[other, TREND] = rate * q[X, other]
    phase.step_s = step_s


@kernel
def chance_of_rise(phase: int, trend: float, trend_per_s: float) -> float:
    """Table 1: a trend against the phase favours a switch. With `trend_per_s` 0, it forces one."""
    if trend_per_s == 0:
        return 1.0 if trend > 0 else 0.0
    stay = _STAY
    if (trend > 0) != (phase == RISE):
        stay -= _LARGEST_BIAS / (1 + math.exp(_SIGMOID_STEEPNESS * (1 - abs(trend) / trend_per_s)))
    return stay if phase == RISE else 1 - stay


@kernel
def _advance(
    phases: Any, paths: Any, last_s: float, time_s: Floats, x: Floats, out: Floats
) -> float:
    for row in range(len(time_s)):
        if math.isnan(last_s):
            if not math.isfinite(x[row]):
                continue
            last_s = time_s[row]
            for phase in phases:
                phase.state.mean[X], phase.state.mean[U] = x[row], x[row] / phase.gain
        for phase in phases:
            _discretise(phase, time_s[row] - last_s)
        last_s = time_s[row]
        for old in (RISE, RECOVERY):
            start = phases[old]
            rise = chance_of_rise(old, start.state.mean[TREND], start.trend_per_s)
            _follow(paths[old, RISE], start, phases[RISE], rise, x[row])
            _follow(paths[old, RECOVERY], start, phases[RECOVERY], 1 - rise, x[row])
        _collapse(paths, phases)
        both, p_rise = paths[0, 0].state, phases[RISE].probability
        kalman.mix(both, phases[RECOVERY].state, phases[RISE].state, p_rise)
        out[row] = both.mean[U], both.covariance[U, U], p_rise
    return last_s


@kernel
def _follow(path: Record, old: Record, new: Record, chance: float, x: float) -> None:
    """Take the `old` phase's Gaussian through the `new` phase, and weigh it by the reading."""
    path.weight, path.misfit = old.probability * chance, math.inf
    if path.weight == 0:
        return
    path.state, path.misfit = old.state, 0.0
    mean, covariance = path.state.mean, path.state.covariance
    kalman.predict(mean, covariance, new.transition, new.scratch)
    for i in range(len(mean)):
        for j in range(len(mean)):
            covariance[i, j] += new.process_covariance[i, j]
    if math.isfinite(x):
        innovation = x - mean[X]
        variance = kalman.correct(mean, covariance, new.observation, innovation, new.r, new.scratch)
        path.weight /= math.sqrt(variance)
        path.misfit = innovation**2 / variance / 2


@kernel
def _collapse(paths: Any, phases: Any) -> None:
    """Give each phase the mixture of the two paths that lead into it, and its probability."""
    least_misfit, total = math.inf, 0.0
    for path in paths.flat:
        least_misfit = min(least_misfit, path.misfit)
    for path in paths.flat:
        path.weight *= math.exp(least_misfit - path.misfit)
        total += path.weight
    for new in (RISE, RECOVERY):
        one, other = paths[RISE, new], paths[RECOVERY, new]
        weight = one.weight + other.weight
        phases[new].probability = weight / total
        if weight > 0:
            kalman.mix(phases[new].state, one.state, other.state, other.weight / weight)
