"""What the raw readings tell with no model of the signal: pace, resolution, repeats, roughness."""

import math

import numpy as np

from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.denoise import constants

_MEDIAN_OF_CHI_SQUARE = 0.455
_GEOMETRIC_MEAN_OF_CHI_SQUARE = 0.281
_FADE = 40.0
"""How fast noise takes away the bias of rounding: 4 π², from its first Fourier term."""

TEXTURE = np.dtype(
    [
        ("readings", "i8"),  # that were not held
        ("times_s", "f8", 3),  # of the last three, the latest first
        ("values", "f8", 3),
        ("variances", "f8", 3),  # relative to a usual reading's
        ("interval_s", "f8"),  # the usual one
        ("changes", "i8"),
        ("resolution", "f8"),  # the smallest change
        ("coarseness", "f8"),  # the share of recent changes that were that small
        ("repeats", "i8"),  # of the latest value
        ("earlier_repeats", "i8"),  # of the value before it
        ("bends", "f8", constants.ROUGHNESS_READINGS),  # squared, from the neighbours' chord
        ("roughness", "f8"),  # the variance of white noise that would bend them as much
        ("usual_log_roughness", "f8"),
    ]
)


@kernel
def is_held(texture: Record, value: float) -> bool:
    """Whether a logger wrote the last reading again, and not a coarse converter a new one."""
    if texture.readings == 0:
        return False
    if value != texture.values[0]:
        _note_change(texture, abs(value - texture.values[0]))
        return False
    texture.repeats += 1
    return bool(
        texture.coarseness < constants.COARSE_SHARE
        and texture.changes > 0
        and texture.earlier_repeats < constants.LONGEST_HOLD
        and texture.repeats <= 2 * texture.earlier_repeats + 2
    )


@kernel
def _note_change(texture: Record, change: float) -> None:
    is_one_step = abs(change - texture.resolution) < constants.STEP_TOLERANCE * change
    texture.changes += 1
    memory = min(texture.changes, constants.COARSENESS_CHANGES)
    texture.coarseness += (is_one_step - texture.coarseness) / memory
    if texture.changes == 1 or change < texture.resolution:
        texture.resolution = change
    texture.earlier_repeats, texture.repeats = texture.repeats, 0


@kernel
def note_reading(texture: Record, time_s: float, value: float, variance: float) -> None:
    """Take a new reading into the last three, the usual interval and the roughness."""
    times_s, values, variances = texture.times_s, texture.values, texture.variances
    times_s[2], times_s[1], times_s[0] = times_s[1], times_s[0], time_s
    values[2], values[1], values[0] = values[1], values[0], value
    variances[2], variances[1], variances[0] = variances[1], variances[0], variance
    if texture.readings >= 1:
        interval_s = time_s - times_s[1]
        if texture.interval_s > 0:
            interval_s = min(interval_s, constants.LONGEST_INTERVALS * texture.interval_s)
        memory = min(texture.readings, constants.PACE_READINGS)
        texture.interval_s += (interval_s - texture.interval_s) / memory
    if texture.readings >= 2:
        span_s = time_s - times_s[2]
        share = (times_s[1] - times_s[2]) / span_s if span_s > 0 else 0.5
        bend = values[1] - values[2] - share * (value - values[2])
        variance_factor = variances[1] + share**2 * variance + (1 - share) ** 2 * variances[2]
        texture.bends[(texture.readings - 2) % len(texture.bends)] = bend**2 / variance_factor
        _note_roughness(texture)
    texture.readings += 1


@kernel
def intervals_since_reading(texture: Record, time_s: float) -> float:
    return float((time_s - texture.times_s[0]) / texture.interval_s if texture.interval_s else 0.0)


@kernel
def recent_median(texture: Record) -> float:
    """The median of the last three readings; the latest, until there are three."""
    a, b, c = texture.values[0], texture.values[1], texture.values[2]
    return float(max(min(a, b), min(max(a, b), c)) if texture.readings >= 3 else a)


@kernel
def least_variance(texture: Record) -> float:
    """The variance of the rounding, be it the converter's or the computer's."""
    rounding = texture.resolution**2 * (texture.coarseness / 8 + 1e-6)
    return float(max(rounding, (2e-16 * recent_median(texture)) ** 2, 1e-200))


@kernel
def rounding_bias_variance(texture: Record, noise_variance: float) -> float:
    """The rounding error that averaging leaves, where too little noise dithers the converter."""
    dither = max(noise_variance / texture.resolution**2 - 1 / 8, 0.0) if texture.changes else 0.0
    return float(texture.coarseness * texture.resolution**2 / 12 * math.exp(-_FADE * dither))


@kernel
def _note_roughness(texture: Record) -> None:
    """Update the roughness from a median, so that neither a spike nor a step counts."""
    count = min(texture.readings - 1, constants.ROUGHNESS_READINGS)
    median = math.inf
    for i in range(count):
        not_above = 0
        for j in range(count):
            not_above += texture.bends[j] <= texture.bends[i]
        if 2 * not_above > count:
            median = min(median, texture.bends[i])
    texture.roughness = max(median / _MEDIAN_OF_CHI_SQUARE, least_variance(texture))
    excess = math.log(texture.roughness) - texture.usual_log_roughness
    memory = min(max(texture.changes - 1, 1), constants.USUAL_ROUGHNESS_READINGS)
    texture.usual_log_roughness += excess / memory


@kernel
def is_agitated(texture: Record) -> bool:
    """Whether the latest readings are far rougher than usual, as in a plume."""
    return bool(
        texture.roughness > constants.AGITATED_ROUGHNESS * math.exp(texture.usual_log_roughness)
    )


@kernel
def variance_of_mean_log(mean_log_square: float) -> float:
    """The variance of normal values, from a mean that a few wild ones hardly change."""
    return math.exp(mean_log_square) / _GEOMETRIC_MEAN_OF_CHI_SQUARE
