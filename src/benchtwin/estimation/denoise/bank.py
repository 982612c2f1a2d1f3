"""Weighs the hypotheses by how well they predict, and starts new ones at sudden changes.

Each model holds two hypotheses. Every reading also proposes a third, that the signal has just
changed, which replaces the weaker of the two if it outweighs it.
"""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.denoise import doubt, hypothesis, stated, texture
from benchtwin.estimation.denoise.models import FLAT, MODELS, STRAIGHT

STATE = np.dtype(
    [
        ("texture", texture.TEXTURE),
        ("doubt", doubt.DOUBT),
        ("stated", stated.STATED),
        ("level", "f8"),  # the latest estimate
        ("spike_rate", "f8"),
        ("habit", "f8", len(MODELS)),  # the weight that each model has had, on average
    ]
)

_LARGEST_READING = 1e60  # Its powers must not overflow.
_WARM_UP_READINGS = 7
_FIRST_SPIKE_RATE = 0.01
_LEAST_SPIKE_RATE = 3e-4
_PRIOR_READINGS = 100
"""What the first spike rate and the models' priors count for."""
_HABIT_READINGS = 1000
_CHANGE_PROBABILITY = 5e-4
"""In one interval, of a sudden change."""
_SWITCH_PROBABILITY = 5e-4
"""In one interval, that another model takes over with no sudden change."""
_CONFIRMING_READINGS = 2.5  # Three, of which none need be beyond all doubt.
_CERTAINTY = 0.999
_DISSENT_FACTOR = 2.0
"""Hypotheses that disagree are the first sign of a drift, and all of them lag behind it."""


@kernel
def denoise(states: Record, bank: Record, time_s: Floats, readings: Floats, out: Floats) -> None:
    """Fill each row of `out` with the value, its standard deviation and the outlier flag.

    A second column of `readings` holds their stated standard deviations.
    """
    state = states[0]
    seen = state.texture
    for row in range(len(time_s)):
        value = readings[row, 0]
        intervals = texture.intervals_since_reading(seen, time_s[row])
        is_missing = not abs(value) < _LARGEST_READING
        is_new = not (is_missing or texture.is_held(seen, value))
        relative = 1.0
        if is_new and seen.readings > 0 and readings.shape[1] > 1:
            error = value - state.level
            relative = stated.relative_variance(state.stated, readings[row, 1], error)
        if is_new and seen.readings < _WARM_UP_READINGS:
            texture.note_reading(seen, time_s[row], value, relative)
            _warm_up(state, bank)
        elif is_new:
            _take(state, bank, time_s[row], value, relative, intervals)
        out[row, 2] = 0.0
        if seen.readings > 0:
            level, variance, is_spike = _estimate(state, bank, intervals if is_missing else 0.0)
            if is_new and seen.readings > _WARM_UP_READINGS:
                doubt.note_level(state.doubt, level)
            level, variance = doubt.hedge(state.doubt, level, variance)
            state.level = level
            out[row, 0], out[row, 1] = level, math.sqrt(variance)
            out[row, 2] = is_spike and not is_missing


@kernel
def _warm_up(state: Record, bank: Record) -> None:
    """Until the noise is roughly known, the level is the median of the last three readings."""
    seen = state.texture
    state.spike_rate = _FIRST_SPIKE_RATE
    level = texture.recent_median(seen)
    roughness = seen.roughness if seen.readings >= 3 else math.nan
    for m in range(len(MODELS)):
        for h in bank[m]:
            hypothesis.begin(h, MODELS[m], level, 1.0, 0.0, roughness)
            h.support = _CONFIRMING_READINGS
        bank[m, 0].weight = state.habit[m] = MODELS[m].prior


@kernel
def _take(
    state: Record, bank: Record, time_s: float, value: float, variance: float, intervals: float
) -> None:
    seen = state.texture
    roughness, least_variance = seen.roughness, texture.least_variance(seen)
    interval_s = seen.interval_s
    texture.note_reading(seen, time_s, value, variance)
    stretch = seen.interval_s / interval_s if interval_s else 1.0
    leap, slope, spread = _predict(bank, value, intervals, stretch, least_variance)
    leap_density = hypothesis.leap_density(leap, spread)
    change = min(_CHANGE_PROBABILITY * max(intervals, 1.0), 0.5)
    # Swings far beyond the instrument's usual noise are gas, however like noise they look.
    belief_in_correlation = 0.3 if texture.is_agitated(seen) else 1.0

    total = ended_spikes = 0.0
    for m in range(len(MODELS)):
        model = MODELS[m]
        prior = 0.9 * state.habit[m] + 0.1 * model.prior
        survival = (1 - change) * (belief_in_correlation if model.correlation else 1.0)
        _, established = _by_weight(bank[m])
        established.weight += _SWITCH_PROBABILITY * prior
        for h in bank[m]:
            was_spike = h.spike
            density = hypothesis.correct(h, model, value, variance, state.spike_rate, leap_density)
            h.weight *= survival * density
            ended_spikes += h.weight * was_spike * (1 - h.spike)
        weaker, stronger = _by_weight(bank[m])
        newcomer = change * prior * leap_density
        if newcomer > weaker.weight:
            surge = model.surge * leap**2
            hypothesis.begin(weaker, model, value, variance, slope, roughness + surge)
            weaker.weight = newcomer
        total += weaker.weight + stronger.weight

    pace = 1 / min(seen.readings + _PRIOR_READINGS, _HABIT_READINGS)
    state.spike_rate += pace * (ended_spikes / total + _LEAST_SPIKE_RATE - state.spike_rate)
    for m in range(len(MODELS)):
        for h in bank[m]:
            h.weight /= total
        state.habit[m] += pace * (bank[m, 0].weight + bank[m, 1].weight - state.habit[m])


@kernel
def _predict(
    bank: Record, value: float, intervals: float, stretch: float, least_variance: float
) -> tuple[float, float, float]:
    """Move all on, and average their distance from the reading, their slope and their spread."""
    leap = slope = spread = 0.0
    for m in range(len(MODELS)):
        least = hypothesis.noise_variance_at(MODELS[m], least_variance)
        for h in bank[m]:
            hypothesis.predict(h, MODELS[m], intervals, stretch)
            h.noise_variance = max(h.noise_variance, least)
            leap += h.weight * (value - h.level)
            slope += h.weight * h.other if MODELS[m].first_slope else 0.0
            spread += h.weight * math.sqrt(h.noise_variance * (1 + h.level_variance))
    return leap, slope, spread


@kernel
def _by_weight(pair: Record) -> tuple[Record, Record]:
    return (pair[0], pair[1]) if pair[0].weight < pair[1].weight else (pair[1], pair[0])


@kernel
def _estimate(state: Record, bank: Record, intervals: float) -> tuple[float, float, bool]:
    """The level, its variance, and whether the last reading was a spike.

    A change that few readings have confirmed may be spikes. Unless it is certain, it widens the
    interval and leaves the level alone.
    """
    confirmed = as_spike = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            if h.support >= _CONFIRMING_READINGS:
                confirmed += h.weight
                as_spike += h.weight * h.spike
    is_certain = confirmed < 1 - _CERTAINTY
    is_spike = as_spike > confirmed / 2 and not is_certain

    origin = texture.recent_median(state.texture)
    votes = shift = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            if is_certain or h.support >= _CONFIRMING_READINGS:
                vote = h.weight * (h.spike if is_spike else 1 - h.spike)
                votes += vote
                shift += vote * (hypothesis.forecast(h, MODELS[m], intervals)[0] - origin)
    estimate = origin + shift / votes

    # The mean of the errors, not of their squares, which the least likely hypotheses would rule.
    error = noise_variance = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            level, variance = hypothesis.forecast(h, MODELS[m], intervals)
            dissent = _DISSENT_FACTOR * (level - estimate)
            error += h.weight * math.sqrt(dissent**2 + variance * h.noise_variance)
            noise_variance += h.weight * h.noise_variance
    # From simulation. On a signal that moves, the hypotheses that fitted well enough to be kept are
    # too sure of themselves; on one that is straight, those that allow for drift are too wary.
    error *= 1.12 - 0.25 * (state.habit[FLAT] + state.habit[STRAIGHT])
    rounding = texture.rounding_bias_variance(state.texture, noise_variance)
    return estimate, error**2 + rounding, is_spike
