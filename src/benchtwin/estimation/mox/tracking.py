"""The filter that finds where one sensor is heading.

Its state is the level and its slope. The slope dies away with the rise or the recovery time,
according to its sign, and the gas kicks it: gently in calm air, hard in a gust. These two kinds of
air are the modes of an interacting multiple-model filter. The steady level is then the level plus
the slope times its time constant.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.mox import health
from benchtwin.estimation.mox.response import box_cox

_NUMBERS = ("time_s", "heard_s", "p_gust", "p_rise", "level", "steady", "variance")
TRACK = np.dtype(
    [
        ("calm", float, 5),
        ("gust", float, 5),
        *((name, float) for name in _NUMBERS),
        ("hold", health.HOLD),
        ("last_read", float),  # the level of the last reading, be it sound or not
        ("last_change", float),
        ("wildness", float),  # the share of recent readings that leapt back
        ("was_spike", bool),
    ],
    align=True,
)
"""What is kept of one sensor from reading to reading. `heard_s` is NaN until it has had one."""

_SPIKE_SD = 6.0
_LARGEST_JUMP = 3.0
"""In levels. A reading that only a larger jump of the gas explains is held to be a spike."""
_WILD_SHARE = 0.2
_WILDNESS_READINGS = 20
_CLEAN_LEVEL = 0.05


class Belief(NamedTuple):
    level: float
    slope: float
    level_variance: float
    covariance: float
    slope_variance: float


@kernel
def step(track: Record, sensor: Record, tuning: Record, time_s: float, signal: float) -> None:
    """Bring `track` up to this reading, which may be missing."""
    level = (box_cox(signal / sensor.scale, sensor.power) - sensor.offset) / sensor.span
    if math.isnan(track.heard_s):
        if not math.isfinite(level):
            return
        start = Belief(level, 0.0, sensor.full_noise**2, 0.0, 0.0)
        _store(track.calm, start)
        _store(track.gust, start)
        track.time_s, track.heard_s, track.p_gust = time_s, time_s, 0.5
    step_s, track.time_s = time_s - track.time_s, time_s
    calm, gust = _load(track.calm), _load(track.gust)

    # Noise and gusts both grow with the level.
    middle_noise = (sensor.clean_noise + sensor.full_noise) / 2
    share = min(max(gust.level, 0.0), 1.0)
    noise = sensor.clean_noise + share * (sensor.full_noise - sensor.clean_noise)
    growth = (noise / middle_noise) ** 2

    calm, gust, p_gust = _interact(calm, gust, track.p_gust, tuning, step_s)
    calm = _predict(calm, sensor, growth * tuning.calm_per_s, step_s)
    gust = _predict(gust, sensor, growth * tuning.gust_per_s, step_s)

    jump = _LARGEST_JUMP * step_s / (sensor.rise_s + step_s)
    if math.isfinite(level) and not _has_failed(track, signal, level, jump + _SPIKE_SD * noise):
        variance = (noise * tuning.noise_factor) ** 2
        reach = jump + _SPIKE_SD * math.sqrt(gust.level_variance + variance)
        track.was_spike = abs(level - gust.level) > reach and not track.was_spike
        if not track.was_spike:
            track.heard_s = time_s
            calm, calm_misfit, calm_variance = _correct(calm, level, variance)
            gust, gust_misfit, gust_variance = _correct(gust, level, variance)
            odds = math.sqrt(gust_variance / calm_variance) * (1 - p_gust) / p_gust
            p_gust = 1 / (1 + odds * math.exp((gust_misfit - calm_misfit) / 2))
    _store(track.calm, calm)
    _store(track.gust, gust)
    track.p_gust = p_gust

    both = _blend(calm, gust, p_gust)
    track.p_rise = _p_rise(both)
    if both.slope > 0:
        lead_s = sensor.rise_s * tuning.rise_lead
    else:
        lead_s = sensor.recovery_s * tuning.recovery_lead
    track.level = both.level
    track.steady = both.level + lead_s * both.slope
    track.variance = (
        both.level_variance + 2 * lead_s * both.covariance + lead_s**2 * both.slope_variance
    )


@kernel
def _has_failed(track: Record, signal: float, level: float, reach: float) -> bool:
    """Whether the sensor is stuck, or keeps leaping to and fro further than gas could take it."""
    change = level - track.last_read
    has_leapt = abs(change) > reach and change * track.last_change < 0
    track.wildness += (has_leapt - track.wildness) / _WILDNESS_READINGS
    track.last_read, track.last_change = level, change
    # In clean air, a signal that is clipped at zero stands still.
    is_stuck = health.is_stuck(track.hold, signal) and abs(level) > _CLEAN_LEVEL
    return bool(is_stuck or track.wildness > _WILD_SHARE)


@kernel
def _interact(
    calm: Belief, gust: Belief, p_gust: float, tuning: Record, step_s: float
) -> tuple[Belief, Belief, float]:
    """Allow for a gust that begins or ends within the step."""
    changed = -math.expm1(-step_s * (1 / tuning.calm_s + 1 / tuning.gust_s))
    usual = tuning.gust_s / (tuning.calm_s + tuning.gust_s)
    begins, ends = (1 - p_gust) * changed * usual, p_gust * changed * (1 - usual)
    p_gust = min(max(p_gust + begins - ends, 1e-12), 1 - 1e-12)
    return _blend(calm, gust, ends / (1 - p_gust)), _blend(gust, calm, begins / p_gust), p_gust


@kernel
def _p_rise(belief: Belief) -> float:
    return math.erfc(-belief.slope / math.sqrt(2 * belief.slope_variance + 1e-300)) / 2


@kernel
def _predict(belief: Belief, sensor: Record, variance_per_s: float, step_s: float) -> Belief:
    """Exact for one time constant, which is the mean over rise and recovery."""
    level, slope, level_variance, covariance, slope_variance = belief
    p_rise = _p_rise(belief)
    tau_s = 1 / (p_rise / sensor.rise_s + (1 - p_rise) / sensor.recovery_s)
    gone = -math.expm1(-step_s / tau_s)
    kept, reach_s = 1 - gone, tau_s * gone
    return Belief(
        level + reach_s * slope,
        kept * slope,
        level_variance
        + reach_s * (2 * covariance + reach_s * slope_variance)
        + variance_per_s * max(step_s - reach_s * (1 + gone / 2), 0.0),
        kept * (covariance + reach_s * slope_variance) + variance_per_s * gone**2 / 2,
        kept**2 * slope_variance + variance_per_s * (1 - kept**2) / (2 * tau_s),
    )


@kernel
def _correct(belief: Belief, reading: float, noise: float) -> tuple[Belief, float, float]:
    """Also gives the squared innovation over its variance, and that variance."""
    level, slope, level_variance, covariance, slope_variance = belief
    variance = level_variance + noise
    weighted = (reading - level) / variance
    corrected = Belief(
        level + level_variance * weighted,
        slope + covariance * weighted,
        level_variance * noise / variance,
        covariance * noise / variance,
        slope_variance - covariance**2 / variance,
    )
    return corrected, weighted * (reading - level), variance


@kernel
def _blend(one: Belief, other: Belief, share: float) -> Belief:
    """The Gaussian with the moments of a mixture that has this `share` of `other`."""
    apart, steeper, rest = other.level - one.level, other.slope - one.slope, 1 - share
    return Belief(
        one.level + share * apart,
        one.slope + share * steeper,
        rest * one.level_variance + share * (other.level_variance + rest * apart**2),
        rest * one.covariance + share * (other.covariance + rest * apart * steeper),
        rest * one.slope_variance + share * (other.slope_variance + rest * steeper**2),
    )


@kernel
def _load(values: Any) -> Belief:
    return Belief(values[0], values[1], values[2], values[3], values[4])


@kernel
def _store(values: Any, belief: Belief) -> None:
    values[0], values[1], values[2], values[3], values[4] = belief
