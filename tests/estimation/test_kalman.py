import math
import pickle

import numpy as np
import pytest
from filterpy import kalman as filterpy

from benchtwin import InputError, KalmanFilter


def random_model(size, values):
    random = np.random.default_rng(size)
    root = random.normal(size=(size, size))
    return {
        "transition": 0.99 * np.linalg.qr(random.normal(size=(size, size)))[0],
        "process_covariance": 0.01 * root @ root.T,
        "observation": random.normal(size=(values, size)),
        "noise_variance": random.uniform(0.5, 2, values),
        "mean": random.normal(size=size),
        "covariance": 10 * np.eye(size),
    }


@pytest.mark.parametrize(("size", "values"), [(3, 1), (4, 2)])
def test_both_calls_equal_filterpy_with_values_missing(size, values):
    model, random = random_model(size, values), np.random.default_rng(0)
    readings = random.normal(size=(200, values))
    readings[random.random(readings.shape) < 0.15] = math.nan
    readings[7] = math.inf
    stream, x, p, expected = KalmanFilter(**model), model["mean"], model["covariance"], []
    for t, y in enumerate(readings):
        x, p = filterpy.predict(x, p, model["transition"], model["process_covariance"])
        if (seen := np.isfinite(y)).any():
            noise = np.diag(model["noise_variance"][seen])
            x, p = filterpy.update(x, p, y[seen], noise, model["observation"][seen])
        expected.append(np.column_stack([x, np.sqrt(np.diag(p))]).ravel())
        estimate = stream.update(t, y[0] if values == 1 else y)
        np.testing.assert_allclose(list(estimate.values()), expected[-1], rtol=0, atol=1e-9)
    np.testing.assert_allclose(stream.mean, x, rtol=0, atol=1e-9)
    np.testing.assert_allclose(stream.covariance, p, rtol=0, atol=1e-9)
    array = KalmanFilter(**model)
    columns = array.update_all(range(200), readings)
    np.testing.assert_allclose(np.transpose(list(columns.values())), expected, rtol=0, atol=1e-9)
    assert array.latest == stream.latest


def test_a_prior_too_vague_for_the_short_formula_still_gives_the_least_squares_parabola():
    y = np.random.default_rng(0).normal(size=50)
    parabola = KalmanFilter(
        transition=[[1, 1, 1], [0, 1, 2], [0, 0, 1]],
        process_covariance=np.zeros((3, 3)),
        observation=[1, 0, 0],
        noise_variance=1,
        mean=[0, 0, 0],
        covariance=1e12 * np.eye(3),
        states=["level", "slope", "bend"],
    )
    parabola.update_all(range(50), y)
    expected, covariance = np.polyfit(np.arange(-49, 1), y, 2, cov="unscaled")
    np.testing.assert_allclose(parabola.mean, expected[::-1], rtol=1e-3)
    assert parabola.latest["slope_sd"] == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-3)


def test_a_pickled_filter_carries_on_by_itself():
    original = KalmanFilter(**random_model(3, 1))
    original.update(0.0, 1.0)
    copy = pickle.loads(pickle.dumps(original))
    assert copy.update(1.0, 2.0) == original.update(1.0, 2.0)
    with pytest.raises(InputError, match="go back"):
        copy.update(0.5, 2.0)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("transition", np.eye(2)),
        ("transition", "abc"),
        ("observation", [1, math.nan, 0]),
        ("noise_variance", 0),
        ("covariance", -np.eye(3)),
        ("process_covariance", np.triu(np.ones((3, 3)))),
        ("states", ["a", "a_sd", "b"]),
        ("inputs", ["a", "b"]),
    ],
)
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises(InputError, match=f"`{name}`"):
        KalmanFilter(**random_model(3, 1) | {name: value})
