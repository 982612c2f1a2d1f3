"""One account of the readings: a model, and its Kalman filter since the last sudden change."""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation import kalman
from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.denoise import constants

LEVEL, OTHER = 0, 1
"""The second state is the slope, or the noise if that is correlated."""
SCRATCH_SHAPE, _OBSERVATION_ROW = (3, 2), 2
"""The first two rows are for `kalman.correct`."""

HYPOTHESIS = np.dtype(
    [
        ("weight", "f8"),
        ("support", "f8"),  # how many readings it has taken, without the spikes
        ("mean", "f8", (2,)),
        ("covariance", "f8", (2, 2)),  # in units of the noise variance
        ("noise_variance", "f8"),
        ("degrees_of_freedom", "f8"),  # of the noise variance
        ("spike", "f8"),  # the probability that the last reading was one
        ("spikes_in_a_row", "f8"),  # A huge one counts twice.
    ]
)


class Reading(NamedTuple):
    value: float
    variance: float
    """In units of the noise's."""
    spike_rate: float
    leap_density: float
    """Its probability density, if it is a spike or a sudden change."""


@kernel
def leap_density(distance: float, sigma: float) -> float:
    """The density of spikes and steps. They come in all sizes, so it is Cauchy's."""
    width = constants.LEAP_SIGMAS * sigma
    return width / (math.pi * (width**2 + distance**2))


@kernel
def noise_variance_at(model: Record, roughness: float) -> float:
    """The noise variance at which a model's readings are this rough."""
    of_noise = (1 - model.correlation) * (1 - model.correlation / 3)
    return float(roughness / (of_noise + model.walk / 3 + model.bend / 9))


@kernel
def begin(
    h: Record, model: Record, value: float, variance: float, slope: float, roughness: float
) -> None:
    """Start afresh from one reading, whose `variance` is in units of the noise's."""
    h.noise_variance = noise_variance_at(model, roughness)
    h.degrees_of_freedom = min(constants.FIRST_DEGREES_OF_FREEDOM, model.memory)
    h.support, h.spike, h.spikes_in_a_row = 1.0, 0.0, 0.0
    h.mean[LEVEL], h.mean[OTHER] = value, slope if model.first_slope else 0.0
    if model.correlation:
        _set_covariance(h, max(variance, 1.0), -1.0, 1.0)
    else:
        _set_covariance(h, variance, 0.0, model.first_slope)


@kernel
def _set_covariance(h: Record, of_level: float, of_both: float, of_other: float) -> None:
    h.covariance[LEVEL, LEVEL], h.covariance[OTHER, OTHER] = of_level, of_other
    h.covariance[LEVEL, OTHER] = h.covariance[OTHER, LEVEL] = of_both


@kernel
def forecast(h: Record, model: Record, intervals: float) -> tuple[float, float]:
    """The level and its variance, in units of the noise's, some intervals on."""
    p = h.covariance
    variance = p[LEVEL, LEVEL] + model.walk * intervals
    if not model.first_slope:
        return h.mean[LEVEL], variance
    variance += intervals * (2 * p[LEVEL, OTHER] + intervals * p[OTHER, OTHER])
    return h.mean[LEVEL] + intervals * h.mean[OTHER], variance + model.bend * intervals**3 / 3


@kernel
def predict(h: Record, model: Record, intervals: float, stretch: float) -> None:
    """Move on by `intervals`, after which the usual interval is `stretch` times as long."""
    h.mean[LEVEL], of_level = forecast(h, model, intervals)
    of_both, of_other = h.covariance[LEVEL, OTHER], h.covariance[OTHER, OTHER]
    # Readings that share a time stamp were still taken one after the other.
    lapse = max(intervals, 0.5)
    of_level += model.walk * (lapse - intervals)
    if model.correlation:
        factor = model.correlation**lapse
        of_other = 1 + factor**2 * (of_other - 1)
    else:
        factor = stretch
        of_both += intervals * (of_other + model.bend * intervals / 2)
        of_other = factor**2 * (of_other + model.bend * intervals)
    h.mean[OTHER] *= factor
    _set_covariance(h, of_level, factor * of_both, of_other)


@kernel
def correct(h: Record, model: Record, reading: Reading, scratch: Floats) -> float:
    """Take a reading as far as it is no spike, and return its probability density."""
    observation, p = scratch[_OBSERVATION_ROW], h.covariance
    observation[LEVEL], observation[OTHER] = 1.0, 0.0
    predicted, noise = p[LEVEL, LEVEL], reading.variance
    if model.correlation:  # A usual reading's noise is all in the second state.
        observation[OTHER], noise = 1.0, max(noise - 1, 0.0)
        predicted += 2 * p[LEVEL, OTHER] + p[OTHER, OTHER]
    innovation = reading.value - h.mean[LEVEL] - observation[OTHER] * h.mean[OTHER]
    spread = predicted + noise

    square = innovation**2 / spread
    density = _student_density(square, h.noise_variance, h.degrees_of_freedom) / math.sqrt(spread)
    spike_probability = _spike_probability(h, reading.spike_rate)
    as_spike = spike_probability * reading.leap_density
    total = (1 - spike_probability) * density + as_spike
    h.spike = as_spike / total
    is_huge = square > constants.HUGE_SIGMAS**2 * h.noise_variance
    h.spikes_in_a_row = h.spike * (h.spikes_in_a_row + (2 if is_huge else 1))

    trust = 1 - h.spike
    h.support += trust
    if trust > 0:  # More noise shrinks the gain to this share.
        noise += spread * h.spike / trust
        kalman.correct(h.mean, p, observation, innovation, noise, scratch)
    h.degrees_of_freedom = min(h.degrees_of_freedom + trust, model.memory)
    h.noise_variance += trust * (square - h.noise_variance) / h.degrees_of_freedom
    return float(total)


@kernel
def _spike_probability(h: Record, spike_rate: float) -> float:
    """The chance of a spike now. Spikes may come in pairs, but what lasts longer is signal."""
    if h.spikes_in_a_row > 1.5:
        return spike_rate**2
    return max(spike_rate, constants.SECOND_SPIKE_PROBABILITY) if h.spike > 0.5 else spike_rate


@kernel
def _student_density(square: float, variance: float, freedom: float) -> float:
    peak = (1 - 0.25 / freedom) / math.sqrt(2 * math.pi * variance)  # within 0.3 % from 4 on
    return peak * math.exp(-(freedom + 1) / 2 * math.log(1 + square / (freedom * variance)))
