"""One account of the readings: a model, and its Kalman filter since the last sudden change."""

import math

import numpy as np

from benchtwin.estimation.compiled import Record, kernel

HYPOTHESIS = np.dtype(
    [
        ("weight", "f8"),
        ("support", "f8"),  # how many readings it has taken, without the spikes
        ("level", "f8"),
        ("other", "f8"),  # the slope, or the correlated noise
        ("level_variance", "f8"),  # These three are in units of the noise variance.
        ("covariance", "f8"),
        ("other_variance", "f8"),
        ("noise_variance", "f8"),
        ("degrees_of_freedom", "f8"),  # of the noise variance
        ("spike", "f8"),  # the probability that the last reading was one
        ("spikes_in_a_row", "f8"),  # A huge one counts twice.
    ]
)

_LEAP_SIGMAS = 5.0
_HUGE_SIGMAS = 30.0
_SECOND_SPIKE_PROBABILITY = 0.03
_FIRST_DEGREES_OF_FREEDOM = 8.0


@kernel
def leap_density(distance: float, sigma: float) -> float:
    """Spikes and steps come in all sizes: Cauchy's distribution."""
    width = _LEAP_SIGMAS * sigma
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
    h.degrees_of_freedom = min(_FIRST_DEGREES_OF_FREEDOM, model.memory)
    h.support, h.spike, h.spikes_in_a_row = 1.0, 0.0, 0.0
    h.level, h.level_variance = value, max(variance, 1.0) if model.correlation else variance
    if model.correlation:
        h.other, h.covariance, h.other_variance = 0.0, -1.0, 1.0
    else:
        h.other = slope if model.first_slope else 0.0
        h.covariance, h.other_variance = 0.0, model.first_slope


@kernel
def forecast(h: Record, model: Record, intervals: float) -> tuple[float, float]:
    """The level and its variance, in units of the noise's, some intervals on."""
    variance = h.level_variance + model.walk * intervals
    if not model.first_slope:
        return h.level, variance
    variance += intervals * (2 * h.covariance + intervals * h.other_variance)
    return h.level + intervals * h.other, variance + model.bend * intervals**3 / 3


@kernel
def predict(h: Record, model: Record, intervals: float, stretch: float) -> None:
    """Move on by `intervals`, after which the usual interval is `stretch` times as long."""
    h.level, h.level_variance = forecast(h, model, intervals)
    # Readings that share a time stamp were still taken one after the other.
    lapse = max(intervals, 0.5)
    h.level_variance += model.walk * (lapse - intervals)
    if model.correlation:
        factor = model.correlation**lapse
        h.other_variance = 1 + factor**2 * (h.other_variance - 1)
    else:
        factor = stretch
        h.covariance += intervals * (h.other_variance + model.bend * intervals / 2)
        h.other_variance = factor**2 * (h.other_variance + model.bend * intervals)
    h.other *= factor
    h.covariance *= factor


@kernel
def correct(
    h: Record, model: Record, value: float, variance: float, spike_rate: float, leap: float
) -> float:
    """Take a reading as far as it is no spike, and return its probability density."""
    innovation = value - h.level
    with_level, with_other = h.level_variance, h.covariance
    if model.correlation:
        innovation -= h.other
        with_level += h.covariance
        with_other += h.other_variance
        spread = with_level + with_other + max(variance - 1, 0.0)
    else:
        spread = with_level + variance

    square = innovation**2 / spread
    density = _student_density(square, h.noise_variance, h.degrees_of_freedom) / math.sqrt(spread)
    spike_probability = _spike_probability(h, spike_rate)
    as_spike = spike_probability * leap
    total = (1 - spike_probability) * density + as_spike
    h.spike = as_spike / total
    is_huge = square > _HUGE_SIGMAS**2 * h.noise_variance
    h.spikes_in_a_row = h.spike * (h.spikes_in_a_row + (2 if is_huge else 1))

    trust = 1 - h.spike
    h.support += trust
    gain = trust / spread
    h.level += gain * with_level * innovation
    h.other += gain * with_other * innovation
    h.level_variance -= gain * with_level**2
    h.covariance -= gain * with_level * with_other
    h.other_variance -= gain * with_other**2
    h.degrees_of_freedom = min(h.degrees_of_freedom + trust, model.memory)
    h.noise_variance += trust * (square - h.noise_variance) / h.degrees_of_freedom
    return float(total)


@kernel
def _spike_probability(h: Record, spike_rate: float) -> float:
    """Spikes may come in pairs. What lasts longer is taken for signal."""
    if h.spikes_in_a_row > 1.5:
        return spike_rate**2
    return max(spike_rate, _SECOND_SPIKE_PROBABILITY) if h.spike > 0.5 else spike_rate


@kernel
def _student_density(square: float, variance: float, freedom: float) -> float:
    peak = (1 - 0.25 / freedom) / math.sqrt(2 * math.pi * variance)  # within 0.3 % from 4 on
    return peak * math.exp(-(freedom + 1) / 2 * math.log(1 + square / (freedom * variance)))
