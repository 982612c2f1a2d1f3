"""The compiled tracker against an interacting multiple-model filter in plain matrices."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from benchtwin.estimation.mox.calibration import FilterTuning, SensorModel
from benchtwin.estimation.mox.fusion import Fusion

NOISE, RISE_S, RECOVERY_S = 0.01, 4, 20
LINEAR = {"scale": 1, "power": 1, "offset": 0, "span": 1, "knee": 1, "exponent": 1, "delay_s": 0}
SENSOR = SensorModel(
    **LINEAR, rise_s=RISE_S, recovery_s=RECOVERY_S, clean_noise=NOISE, full_noise=NOISE, misfit=1
)
TUNING = FilterTuning(
    calm_per_s=1e-4,
    gust_per_s=0.1,
    calm_s=9,
    gust_s=2,
    noise_factor=1,
    rise_lead=1,
    recovery_lead=1,
)


def mixture(weights, means, covariances):
    mean = weights @ means
    return mean, np.tensordot(weights, covariances + [np.outer(d, d) for d in means - mean], 1)


def predicted(mean, covariance, variance_per_s, step_s):
    """By Van Loan's exponential of a block matrix."""
    p_rise = norm.cdf(mean[1] / np.sqrt(covariance[1, 1] + 1e-300))
    rate = p_rise / RISE_S + (1 - p_rise) / RECOVERY_S
    drift, kicks = np.array([[0, 1], [0, -rate]]), np.diag([0, variance_per_s * rate**2])
    blocks = expm(step_s * np.block([[-drift, kicks], [np.zeros((2, 2)), drift.T]]))
    transition = blocks[2:, 2:].T
    return transition @ mean, transition @ (covariance @ transition.T + blocks[:2, 2:])


def steady_levels(time_s, levels):
    means, covariances = np.array([[levels[0], 0]] * 2), np.array([np.diag([NOISE**2, 0])] * 2)
    chances, rates = np.full(2, 0.5), np.array([[-1, 1], [1, -1]]) / [[9], [2]]
    for step_s, level in zip(np.diff(time_s, prepend=time_s[0]), levels, strict=True):
        joint = chances[:, None] * expm(rates * step_s)
        chances = joint.sum(axis=0)
        starts = [mixture(each, means, covariances) for each in (joint / chances).T]
        for mode, variance_per_s in enumerate([TUNING.calm_per_s, TUNING.gust_per_s]):
            mean, covariance = predicted(*starts[mode], variance_per_s, step_s)
            variance = covariance[0, 0] + NOISE**2
            gain = covariance[0] / variance
            means[mode] = mean + gain * (level - mean[0])
            covariances[mode] = covariance - np.outer(gain, covariance[0])
            chances[mode] *= norm.pdf(level, mean[0], variance**0.5)
        chances /= chances.sum()
        mean, covariance = mixture(chances, means, covariances)
        lead = np.array([1, RISE_S if mean[1] > 0 else RECOVERY_S])
        yield lead @ mean, np.sqrt(lead @ covariance @ lead)


def test_it_equals_the_textbook_filter():
    random = np.random.default_rng(0)
    time_s = np.cumsum(random.uniform(0.1, 0.5, 80))
    levels = random.normal(1.5 + 0.1 * np.sin(time_s / 3), NOISE)
    signals = 1 + levels[:, None]
    fused = Fusion([SENSOR], TUNING, highest=1, interval_s=0.3).advance(time_s, signals, signals)
    found = np.column_stack([fused["concentration"], fused["filter_sd"]])
    assert found == pytest.approx(np.array(list(steady_levels(time_s, levels))), rel=1e-6)
