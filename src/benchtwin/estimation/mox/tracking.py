"""The filter that finds where one sensor is heading.

Its state is the level and its slope. The slope dies away with the rise or the recovery time,
according to its sign, and the gas kicks it: gently in calm air, hard in a gust. These two kinds of
air are the modes of an interacting multiple-model filter. The steady level is then the level plus
the slope times its time constant.
"""

import math

import numpy as np

from benchtwin.estimation import kalman
from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.mox import constants, health
from benchtwin.estimation.mox.response import box_cox

LEVEL, SLOPE = 0, 1

_NUMBERS = ("time_s", "heard_s", "p_gust", "p_rise", "level", "steady", "variance")
TRACK = np.dtype(
    [
        *((mode, kalman.gaussian_dtype(2)) for mode in ("calm", "gust", "mixed")),
        *((name, float) for name in _NUMBERS),
        ("transition", float, (2, 2)),
        ("observation", float, (2,)),
        ("scratch", float, (2, 2)),
        ("hold", health.HOLD),
        ("last_read", float),  # the level of the last reading, be it sound or not
        ("last_change", float),
        ("wildness", float),  # the share of recent readings that leapt back
        ("was_spike", bool),
    ],
    align=True,
)
"""What is kept of one sensor from reading to reading. `heard_s` is NaN until it has had one."""


@kernel
def step(
    track: Record, sensor: Record, tuning: Record, time_s: float, raw: float, signal: float
) -> None:
    """Bring `track` up to a reading, which may be missing.

    `signal` is the `raw` reading, corrected for humidity and temperature.
    """
    level = (box_cox(signal / sensor.scale, sensor.power) - sensor.offset) / sensor.span
    if math.isnan(track.heard_s):
        if not math.isfinite(level):
            return
        _start(track, time_s, level, sensor.full_noise**2)
    step_s, track.time_s = time_s - track.time_s, time_s

    # Noise and gusts both grow with the level.
    middle_noise = (sensor.clean_noise + sensor.full_noise) / 2
    share = min(max(track.gust.mean[LEVEL], 0.0), 1.0)
    noise = sensor.clean_noise + share * (sensor.full_noise - sensor.clean_noise)
    growth = (noise / middle_noise) ** 2

    _interact(track, tuning, step_s)
    _predict(track, track.calm, sensor, growth * tuning.calm_per_s, step_s)
    _predict(track, track.gust, sensor, growth * tuning.gust_per_s, step_s)

    jump = constants.LARGEST_JUMP * step_s / (sensor.rise_s + step_s)
    reach = jump + constants.SPIKE_SD * noise
    if math.isfinite(level) and not _has_failed(track, raw, level, reach):
        _take(track, level, (noise * tuning.noise_factor) ** 2, jump)
    _extrapolate(track, sensor, tuning)


@kernel
def _start(track: Record, time_s: float, level: float, variance: float) -> None:
    for mode in (track.calm, track.gust):
        mode.mean[LEVEL], mode.covariance[LEVEL, LEVEL] = level, variance
    track.observation[LEVEL] = track.transition[LEVEL, LEVEL] = 1.0
    track.time_s, track.heard_s, track.p_gust = time_s, time_s, 0.5


@kernel
def _interact(track: Record, tuning: Record, step_s: float) -> None:
    """Mix the modes, to allow for a gust that begins or ends within the step."""
    changed = -math.expm1(-step_s * (1 / tuning.calm_s + 1 / tuning.gust_s))
    usual = tuning.gust_s / (tuning.calm_s + tuning.gust_s)
    begins, ends = (1 - track.p_gust) * changed * usual, track.p_gust * changed * (1 - usual)
    track.p_gust = min(max(track.p_gust + begins - ends, 1e-12), 1 - 1e-12)
    kalman.mix(track.mixed, track.calm, track.gust, ends / (1 - track.p_gust))
    kalman.mix(track.gust, track.gust, track.calm, begins / track.p_gust)
    track.calm = track.mixed


@kernel
def _predict(
    track: Record, mode: Record, sensor: Record, variance_per_s: float, step_s: float
) -> None:
    """Move a mode on. This is exact for one time constant: the mean over rise and recovery."""
    p_rise = _p_rise(mode)
    tau_s = 1 / (p_rise / sensor.rise_s + (1 - p_rise) / sensor.recovery_s)
    gone = -math.expm1(-step_s / tau_s)
    track.transition[LEVEL, SLOPE], track.transition[SLOPE, SLOPE] = tau_s * gone, 1 - gone
    covariance = mode.covariance
    kalman.predict(mode.mean, covariance, track.transition, track.scratch)
    covariance[LEVEL, LEVEL] += variance_per_s * max(step_s - tau_s * gone * (1 + gone / 2), 0.0)
    covariance[LEVEL, SLOPE] += variance_per_s * gone**2 / 2
    covariance[SLOPE, LEVEL] = covariance[LEVEL, SLOPE]
    covariance[SLOPE, SLOPE] += variance_per_s * gone * (1 - gone / 2) / tau_s


@kernel
def _has_failed(track: Record, raw: float, level: float, reach: float) -> bool:
    """Whether the sensor is stuck, or keeps leaping to and fro further than gas could take it."""
    change = level - track.last_read
    has_leapt = abs(change) > reach and change * track.last_change < 0
    track.wildness += (has_leapt - track.wildness) / constants.WILD_READINGS
    track.last_read, track.last_change = level, change
    is_stuck = health.is_stuck(track.hold, raw) and abs(level) > constants.CLEAN_LEVEL
    return bool(is_stuck or track.wildness > constants.WILD_SHARE)


@kernel
def _take(track: Record, level: float, variance: float, jump: float) -> None:
    """Correct both modes and their odds, unless the reading is a lone spike."""
    gust = track.gust
    reach = jump + constants.SPIKE_SD * math.sqrt(gust.covariance[LEVEL, LEVEL] + variance)
    track.was_spike = abs(level - gust.mean[LEVEL]) > reach and not track.was_spike
    if not track.was_spike:
        track.heard_s = track.time_s
        calm_misfit, calm_variance = _correct(track, track.calm, level, variance)
        gust_misfit, gust_variance = _correct(track, gust, level, variance)
        odds = math.sqrt(gust_variance / calm_variance) * (1 - track.p_gust) / track.p_gust
        track.p_gust = 1 / (1 + odds * math.exp((gust_misfit - calm_misfit) / 2))


@kernel
def _correct(track: Record, mode: Record, level: float, noise: float) -> tuple[float, float]:
    """Update a mode. Returns the squared innovation over its variance, and that variance."""
    innovation = level - mode.mean[LEVEL]
    variance = kalman.correct(
        mode.mean, mode.covariance, track.observation, innovation, noise, track.scratch
    )
    return innovation**2 / variance, variance


@kernel
def _extrapolate(track: Record, sensor: Record, tuning: Record) -> None:
    """Set the steady level that both modes together are heading for, and its variance."""
    kalman.mix(track.mixed, track.calm, track.gust, track.p_gust)
    mean, covariance = track.mixed.mean, track.mixed.covariance
    if mean[SLOPE] > 0:
        lead_s = sensor.rise_s * tuning.rise_lead
    else:
        lead_s = sensor.recovery_s * tuning.recovery_lead
    track.p_rise, track.level = _p_rise(track.mixed), mean[LEVEL]
    track.steady = mean[LEVEL] + lead_s * mean[SLOPE]
    track.variance = (
        covariance[LEVEL, LEVEL]
        + 2 * lead_s * covariance[LEVEL, SLOPE]
        + lead_s**2 * covariance[SLOPE, SLOPE]
    )


@kernel
def _p_rise(mode: Record) -> float:
    return math.erfc(-mode.mean[SLOPE] / math.sqrt(2 * mode.covariance[SLOPE, SLOPE] + 1e-300)) / 2
