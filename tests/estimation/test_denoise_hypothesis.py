"""One hypothesis of the de-noiser against a Kalman filter in plain matrices."""

import numpy as np
import pytest

from benchtwin.estimation.denoise import hypothesis
from benchtwin.estimation.denoise.models import MODELS


def matrices(model, intervals):
    """The transition, the process covariance and the observation."""
    walk = np.diag([model["walk"] * intervals, 0])
    if model["correlation"]:
        kept = model["correlation"] ** intervals
        return np.diag([1, kept]), walk + np.diag([0, 1 - kept**2]), np.array([1, 1])
    bend = model["bend"] * intervals ** np.array([[3, 2], [2, 1]]) / [[3, 2], [2, 1]]
    return np.array([[1, intervals], [0, 1]]), walk + bend, np.array([1, 0])


def test_with_no_spikes_each_model_is_a_kalman_filter():
    random = np.random.default_rng(0)
    for model in MODELS:
        h = np.zeros(1, hypothesis.HYPOTHESIS)[0]
        hypothesis.begin(h, model, 0.0, 1.0, 0.0, 1.0)
        mean, covariance = h["mean"].copy(), h["covariance"].copy()
        for intervals, value in zip(random.uniform(0.5, 3, 8), random.normal(size=8), strict=True):
            hypothesis.predict(h, model, intervals, 1.0)
            reading = hypothesis.Reading(value, 1.0, 0.0, 1.0)
            hypothesis.correct(h, model, reading, np.empty(hypothesis.SCRATCH_SHAPE))

            transition, process, observation = matrices(model, intervals)
            mean, covariance = transition @ mean, transition @ covariance @ transition.T + process
            variance = observation @ covariance @ observation + (not model["correlation"])
            gain = covariance @ observation / variance
            mean = mean + gain * (value - observation @ mean)
            covariance = covariance - np.outer(gain, gain) * variance
        assert h["mean"] == pytest.approx(mean)
        assert h["covariance"] == pytest.approx(covariance)
