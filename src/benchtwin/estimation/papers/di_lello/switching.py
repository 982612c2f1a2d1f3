"""The augmented switching filter (section 4.2): the forward pass of Expectation Correction.

The state is the sensor `x`, its input `u`, and the smoothed trend of `x`. One Gaussian is kept for
each phase. A reading takes each through both phases, and the four are collapsed back to two.
"""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.mox.calibration import PaperModel

RISE, RECOVERY = 0, 1

_STAY = 0.9
_LARGEST_BIAS = 0.8
_SIGMOID_STEEPNESS = 4.0
_TREND_S = -0.25 / math.log(1 - 0.1)
"""The paper's smoothing coefficient of 0.1 at 4 Hz, as a time constant."""


class Gaussian(NamedTuple):
    """The means, then the upper triangle of the covariance. `s` is the smoothed trend."""

    x: float
    u: float
    s: float
    xx: float
    xu: float
    xs: float
    uu: float
    us: float
    ss: float


class Step(NamedTuple):
    """One phase over one interval: `x` moves by `gone * (gain * u - x)`, plus noise."""

    gone: float
    gain: float
    alpha: float
    rate: float
    """`alpha` over the interval."""
    noise_xx: float
    noise_xu: float
    noise_uu: float


class SwitchingFilter:
    """One sensor's filter. If `is_hard`, the sign of the trend alone decides the phase."""

    def __init__(self, model: PaperModel, *, is_hard: bool = False) -> None:
        self.phases = np.array(
            [
                [model.rise_s, model.rise_gain, model.q_per_s],
                [model.recovery_s, model.recovery_gain, model.q_per_s],
            ]
        )
        self.trend_per_s = 0.0 if is_hard else model.trend_per_s
        self.gaussians = np.array([Gaussian(0, 0, 0, 100, 0, 0, 1, 0, model.trend_per_s**2)] * 2)
        """One for each phase. They start vague, around the first reading."""
        self._r = model.r
        self._time_and_p_rise = np.array([math.nan, 0.5])

    def advance(self, time_s: Floats, x: Floats) -> Floats:
        """For each reading: the mean and variance of `u`, and the probability of a rise."""
        out = np.full((len(time_s), 3), math.nan)
        state = self.gaussians, self._time_and_p_rise
        _advance(self.phases, self._r, self.trend_per_s, *state, time_s, x, out)
        return out


@kernel
def discretise(phases: Floats, phase: int, step_s: float) -> Step:
    """The noise is Van Loan's integral, which has a closed form for this model."""
    tau_s, gain, q = phases[phase, 0], phases[phase, 1], phases[phase, 2]
    gone, alpha = -math.expm1(-step_s / tau_s), -math.expm1(-step_s / _TREND_S)
    return Step(
        gone,
        gain,
        alpha,
        alpha / step_s if step_s > 0 else 0.0,
        q * gain**2 * max(step_s - tau_s * gone * (1 + gone / 2), 0.0),
        q * gain * (step_s - tau_s * gone),
        q * step_s,
    )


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
    phases: Floats,
    r: float,
    trend_per_s: float,
    gaussians: Floats,
    time_and_p_rise: Floats,
    time_s: Floats,
    x: Floats,
    out: Floats,
) -> None:
    last_s, p_rise = time_and_p_rise
    for row in range(len(time_s)):
        if math.isnan(last_s):
            if not math.isfinite(x[row]):
                continue
            last_s = time_s[row]
            for phase in (RISE, RECOVERY):
                gaussians[phase, 0], gaussians[phase, 1] = x[row], x[row] / phases[phase, 1]
        rising, falling = _load(gaussians, RISE), _load(gaussians, RECOVERY)
        stays = p_rise * chance_of_rise(RISE, rising.s, trend_per_s)
        turns = (1 - p_rise) * chance_of_rise(RECOVERY, falling.s, trend_per_s)
        step_s, last_s = time_s[row] - last_s, time_s[row]
        up, down = discretise(phases, RISE, step_s), discretise(phases, RECOVERY, step_s)
        risen, rise_weight, rise_misfit = _enter(up, rising, stays, falling, turns, x[row], r)
        fallen, fall_weight, fall_misfit = _enter(
            down, rising, p_rise - stays, falling, 1 - p_rise - turns, x[row], r
        )
        p_rise = _weigh(rise_weight, rise_misfit, fall_weight, fall_misfit)[0]
        for place in range(len(risen)):
            gaussians[RISE, place], gaussians[RECOVERY, place] = risen[place], fallen[place]
        both = _collapse(risen, fallen, p_rise)
        out[row, 0], out[row, 1], out[row, 2] = both.u, both.uu, p_rise
    time_and_p_rise[0], time_and_p_rise[1] = last_s, p_rise


@kernel
def _enter(
    step: Step, one: Gaussian, p_one: float, other: Gaussian, p_other: float, x: float, r: float
) -> tuple[Gaussian, float, float]:
    """Take both Gaussians through one phase. Its evidence is `weight * exp(-misfit)`."""
    one, one_density, one_misfit = _correct(_predict(one, step), x, r)
    other, other_density, other_misfit = _correct(_predict(other, step), x, r)
    share, weight, misfit = _weigh(
        p_one * one_density, one_misfit, p_other * other_density, other_misfit
    )
    return _collapse(one, other, share), weight, misfit


@kernel
def _weigh(
    one: float, one_misfit: float, other: float, other_misfit: float
) -> tuple[float, float, float]:
    """The first one's share of two evidences, and their sum, in a way that cannot underflow."""
    if one <= 0 or other <= 0:
        return (1.0, one, one_misfit) if one > 0 else (0.0, other, other_misfit)
    ratio = math.exp(-abs(one_misfit - other_misfit))
    one, other = (one, other * ratio) if one_misfit < other_misfit else (one * ratio, other)
    return one / (one + other), one + other, min(one_misfit, other_misfit)


@kernel
def _predict(old: Gaussian, step: Step) -> Gaussian:
    """Equation 5, by way of `d`, the change of `x`, which both `x` and the trend take up."""
    gone, gain, alpha, rate, noise_xx, noise_xu, noise_uu = step
    d = gone * (gain * old.u - old.x)
    dx, ds = gone * (gain * old.xu - old.xx), gone * (gain * old.us - old.xs)
    du = gone * (gain * old.uu - old.xu)
    dd = gone * (gain * du - dx) + noise_xx
    du += noise_xu
    kept = 1 - alpha
    return Gaussian(
        old.x + d,
        old.u,
        kept * old.s + rate * d,
        old.xx + 2 * dx + dd,
        old.xu + du,
        kept * (old.xs + ds) + rate * (dx + dd),
        old.uu + noise_uu,
        kept * old.us + rate * du,
        kept**2 * old.ss + 2 * kept * rate * ds + rate**2 * dd,
    )


@kernel
def _correct(old: Gaussian, x: float, r: float) -> tuple[Gaussian, float, float]:
    """The Kalman update. The reading's likelihood goes as `density * exp(-misfit)`."""
    if not math.isfinite(x):
        return old, 1.0, 0.0
    precision = 1 / (old.xx + r)
    pull = (x - old.x) * precision
    new = Gaussian(
        old.x + old.xx * pull,
        old.u + old.xu * pull,
        old.s + old.xs * pull,
        old.xx * r * precision,
        old.xu * r * precision,
        old.xs * r * precision,
        old.uu - old.xu**2 * precision,
        old.us - old.xu * old.xs * precision,
        old.ss - old.xs**2 * precision,
    )
    return new, math.sqrt(precision), (x - old.x) * pull / 2


@kernel
def _collapse(one: Gaussian, other: Gaussian, share: float) -> Gaussian:
    """The Gaussian with the moments of a mixture that has this `share` of `one`."""
    x, u, s, rest = one.x - other.x, one.u - other.u, one.s - other.s, 1 - share
    return Gaussian(
        other.x + share * x,
        other.u + share * u,
        other.s + share * s,
        rest * other.xx + share * (one.xx + rest * x * x),
        rest * other.xu + share * (one.xu + rest * x * u),
        rest * other.xs + share * (one.xs + rest * x * s),
        rest * other.uu + share * (one.uu + rest * u * u),
        rest * other.us + share * (one.us + rest * u * s),
        rest * other.ss + share * (one.ss + rest * s * s),
    )


@kernel
def _load(gaussians: Floats, phase: int) -> Gaussian:
    g = gaussians[phase]
    return Gaussian(g[0], g[1], g[2], g[3], g[4], g[5], g[6], g[7], g[8])
