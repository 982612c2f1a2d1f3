"""Weighs the hypotheses by how well they predict, and starts new ones at sudden changes.

Each model holds two hypotheses. Every reading also proposes a third, that the signal has just
changed, which replaces the weaker of the two if it outweighs it.
"""

import math

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.denoise import hypothesis, texture
from benchtwin.estimation.denoise.models import MODELS
from benchtwin.estimation.denoise.texture import Record

_WARM_UP_READINGS = 7
_CHANGE_PROBABILITY = 5e-4
"""In one interval, of a sudden change."""
_SWITCH_PROBABILITY = 2e-4
"""In one interval, that another model takes over with no sudden change."""
_CONFIRMING_READINGS = 3
_CERTAINTY = 0.999


@kernel
def denoise(textures: Record, bank: Record, time_s: Floats, readings: Floats, out: Floats) -> None:
    """Fill each row of `out` with the value, its standard deviation and the outlier flag."""
    seen = textures[0]
    for row in range(len(time_s)):
        value = readings[row, 0]
        intervals = texture.intervals_since_reading(seen, time_s[row])
        is_missing = math.isnan(value)
        is_new = not (is_missing or texture.is_held(seen, value))
        if is_new and seen.readings < _WARM_UP_READINGS:
            texture.note_reading(seen, time_s[row], value)
            _warm_up(seen, bank)
        elif is_new:
            _take(seen, bank, time_s[row], value, intervals)
        if seen.readings > 0:
            level, variance, spike = _estimate(seen, bank, intervals if is_missing else 0.0)
            out[row, 0], out[row, 1] = level, math.sqrt(variance)
        else:
            spike = 0.0
        out[row, 2] = spike > 0.5 and not is_missing


@kernel
def _warm_up(seen: Record, bank: Record) -> None:
    """Until the noise is roughly known, the level is the median of the last three readings."""
    a, b, c = seen.values[0], seen.values[1], seen.values[2]
    level, roughness = a, math.nan
    if seen.readings >= 3:
        level, roughness = max(min(a, b), min(max(a, b), c)), texture.roughness(seen)
    for m in range(len(MODELS)):
        for h in bank[m]:
            hypothesis.begin(h, MODELS[m], level, 0.0, roughness)
            h.age = _CONFIRMING_READINGS
        bank[m, 0].weight = MODELS[m].prior


@kernel
def _take(seen: Record, bank: Record, time_s: float, value: float, intervals: float) -> None:
    roughness, least_variance = texture.roughness(seen), texture.least_variance(seen)
    interval_s = seen.interval_s
    texture.note_reading(seen, time_s, value)
    stretch = seen.interval_s / interval_s if interval_s else 1.0

    level = slope = spread = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            hypothesis.predict(h, MODELS[m], intervals, stretch)
            h.noise_variance = max(h.noise_variance, least_variance)
            level += h.weight * (h.level - value)
            slope += h.weight * h.other if MODELS[m].first_slope else 0.0
            spread += h.weight * math.sqrt(h.noise_variance * (1 + h.level_variance))
    leap_density = hypothesis.leap_density(level, spread**2)
    change = min(_CHANGE_PROBABILITY * max(intervals, 1.0), 0.5)

    total = 0.0
    for m in range(len(MODELS)):
        model, first, second = MODELS[m], bank[m, 0], bank[m, 1]
        stronger = first if first.weight >= second.weight else second
        stronger.weight += _SWITCH_PROBABILITY * model.prior
        for h in bank[m]:
            h.weight *= (1 - change) * hypothesis.correct(h, model, value, leap_density)
        weaker = first if first.weight < second.weight else second
        newcomer = change * model.prior * leap_density
        if newcomer > weaker.weight:
            hypothesis.begin(weaker, model, value, slope, roughness + model.surge * level**2)
            weaker.weight = newcomer
        total += first.weight + second.weight
    for m in range(len(MODELS)):
        for h in bank[m]:
            h.weight /= total


@kernel
def _estimate(seen: Record, bank: Record, intervals: float) -> tuple[float, float, float]:
    """The level, its variance, and the probability that the last reading was a spike.

    A change that few readings have confirmed may be spikes. Unless it is certain, it widens the
    interval and leaves the level alone.
    """
    confirmed = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            confirmed += h.weight if h.age >= _CONFIRMING_READINGS else 0.0
    least_age = _CONFIRMING_READINGS if confirmed > 1 - _CERTAINTY else 0

    origin = seen.values[0]
    counted = shift = spike = mean = square = noise_variance = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            level, variance = h.level, h.level_variance
            if intervals:
                level, variance = hypothesis.forecast(h, MODELS[m], intervals)
            level -= origin
            mean += h.weight * level
            square += h.weight * (level**2 + variance * h.noise_variance)
            noise_variance += h.weight * h.noise_variance
            if h.age >= least_age:
                counted += h.weight
                shift += h.weight * level
                spike += h.weight * h.spike
    shift /= counted
    variance = square - 2 * shift * mean + shift**2
    variance += texture.rounding_bias_variance(seen, noise_variance)
    return origin + shift, variance, spike / counted
