"""Weighs the hypotheses by how well they predict, and starts new ones at sudden changes.

Each model holds two hypotheses. Every reading also proposes a third, that the signal has just
changed, which replaces the weaker of the two if it outweighs it.
"""

import math

import numpy as np

from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.denoise import constants, hypothesis, texture
from benchtwin.estimation.denoise.hypothesis import LEVEL, OTHER, Reading
from benchtwin.estimation.denoise.models import FLAT, MODELS, STRAIGHT

SHARED = np.dtype(
    [
        ("texture", texture.TEXTURE),
        ("spike_rate", "f8"),
        ("mean_weights", "f8", len(MODELS)),  # of each model, over the recent readings
        ("scratch", "f8", hypothesis.SCRATCH_SHAPE),
    ]
)
"""What the hypotheses have in common."""


@kernel
def warm_up(shared: Record, bank: Record) -> None:
    """Start all models from the median of the last three readings, until the noise is known."""
    seen = shared.texture
    shared.spike_rate = constants.FIRST_SPIKE_RATE
    level = texture.recent_median(seen)
    roughness = seen.roughness if seen.readings >= 3 else math.nan
    for m in range(len(MODELS)):
        for h in bank[m]:
            hypothesis.begin(h, MODELS[m], level, 1.0, 0.0, roughness)
            h.support = constants.CONFIRMING_READINGS
        bank[m, 0].weight = shared.mean_weights[m] = MODELS[m].prior


@kernel
def take(
    shared: Record, bank: Record, time_s: float, value: float, variance: float, intervals: float
) -> None:
    """Correct and weigh each hypothesis by a reading, and propose a sudden change."""
    seen = shared.texture
    roughness, least_variance = seen.roughness, texture.least_variance(seen)
    interval_s = seen.interval_s
    texture.note_reading(seen, time_s, value, variance)
    stretch = seen.interval_s / interval_s if interval_s else 1.0
    leap, slope, spread = _predict(bank, value, intervals, stretch, least_variance)
    reading = Reading(value, variance, shared.spike_rate, hypothesis.leap_density(leap, spread))
    change = min(constants.CHANGE_PROBABILITY * max(intervals, 1.0), 0.5)
    belief_in_correlation = (
        constants.CORRELATION_WHEN_AGITATED if texture.is_agitated(seen) else 1.0
    )

    total = ended_spikes = 0.0
    for m in range(len(MODELS)):
        model = MODELS[m]
        prior = shared.mean_weights[m] + constants.PRIOR_SHARE * (
            model.prior - shared.mean_weights[m]
        )
        survival = (1 - change) * (belief_in_correlation if model.correlation else 1.0)
        _, established = _by_weight(bank[m])
        established.weight += constants.SWITCH_PROBABILITY * prior
        for h in bank[m]:
            was_spike = h.spike
            density = hypothesis.correct(h, model, reading, shared.scratch)
            h.weight *= survival * density
            ended_spikes += h.weight * was_spike * (1 - h.spike)
        weaker, stronger = _by_weight(bank[m])
        newcomer = change * prior * reading.leap_density
        if newcomer > weaker.weight:
            surge = model.surge * leap**2
            hypothesis.begin(weaker, model, value, variance, slope, roughness + surge)
            weaker.weight = newcomer
        total += weaker.weight + stronger.weight

    pace = 1 / min(seen.readings + constants.PRIOR_READINGS, constants.LEARNING_READINGS)
    shared.spike_rate += pace * (
        ended_spikes / total + constants.LEAST_SPIKE_RATE - shared.spike_rate
    )
    for m in range(len(MODELS)):
        for h in bank[m]:
            h.weight /= total
        shared.mean_weights[m] += pace * (
            bank[m, 0].weight + bank[m, 1].weight - shared.mean_weights[m]
        )


@kernel
def _predict(
    bank: Record, value: float, intervals: float, stretch: float, least_variance: float
) -> tuple[float, float, float]:
    """Predict each hypothesis. Returns their mean distance from the reading, slope and spread."""
    leap = slope = spread = 0.0
    for m in range(len(MODELS)):
        least = hypothesis.noise_variance_at(MODELS[m], least_variance)
        for h in bank[m]:
            hypothesis.predict(h, MODELS[m], intervals, stretch)
            h.noise_variance = max(h.noise_variance, least)
            leap += h.weight * (value - h.mean[LEVEL])
            slope += h.weight * h.mean[OTHER] if MODELS[m].first_slope else 0.0
            spread += h.weight * math.sqrt(h.noise_variance * (1 + h.covariance[LEVEL, LEVEL]))
    return leap, slope, spread


@kernel
def _by_weight(pair: Record) -> tuple[Record, Record]:
    return (pair[0], pair[1]) if pair[0].weight < pair[1].weight else (pair[1], pair[0])


@kernel
def estimate(shared: Record, bank: Record, intervals: float) -> tuple[float, float, bool]:
    """The level, its variance, and whether the last reading was a spike.

    A change that few readings have confirmed may be spikes. Unless it is certain, it widens the
    interval and leaves the level alone.
    """
    confirmed = as_spike = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            if h.support >= constants.CONFIRMING_READINGS:
                confirmed += h.weight
                as_spike += h.weight * h.spike
    is_certain = confirmed < 1 - constants.CERTAINTY
    is_spike = as_spike > confirmed / 2 and not is_certain

    origin = texture.recent_median(shared.texture)
    votes = shift = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            if is_certain or h.support >= constants.CONFIRMING_READINGS:
                vote = h.weight * (h.spike if is_spike else 1 - h.spike)
                votes += vote
                shift += vote * (hypothesis.forecast(h, MODELS[m], intervals)[0] - origin)
    best = origin + shift / votes

    # The mean of the errors, not of their squares, which the least likely hypotheses would rule.
    error = noise_variance = 0.0
    for m in range(len(MODELS)):
        for h in bank[m]:
            level, variance = hypothesis.forecast(h, MODELS[m], intervals)
            disagreement = constants.DISAGREEMENT_FACTOR * (level - best)
            error += h.weight * math.sqrt(disagreement**2 + variance * h.noise_variance)
            noise_variance += h.weight * h.noise_variance
    straight = shared.mean_weights[FLAT] + shared.mean_weights[STRAIGHT]
    error *= (1 - straight) * constants.SD_FACTOR_MOVING + straight * constants.SD_FACTOR_STRAIGHT
    rounding = texture.rounding_bias_variance(shared.texture, noise_variance)
    return best, error**2 + rounding, is_spike
