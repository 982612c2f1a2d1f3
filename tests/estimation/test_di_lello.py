"""The filter and smoother against every sequence of phases, written out with plain matrices."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import expit, softmax

import plume as benchmark
from benchtwin import InputError, calibrate_mox
from benchtwin.estimation.mox.calibration import PaperModel
from benchtwin.estimation.papers import di_lello
from benchtwin.estimation.papers.di_lello.smoother import smooth_input
from benchtwin.estimation.papers.di_lello.switching import SwitchingFilter

MODEL = PaperModel(
    baseline=1,
    scale=1,
    knee=1,
    raw_gain=10,
    raw_sd=0,
    rise_s=4,
    recovery_s=20,
    rise_gain=10,
    recovery_gain=9.5,
    q_per_s=0.01,
    r=1e-3,
    trend_per_s=0.02,
)


def matrices(tau_s, gain, q, step_s):
    """Equation 5's A, and Q by Van Loan's exponential of a block matrix."""
    drift = np.array([[-1 / tau_s, gain / tau_s], [0, 0]])
    blocks = expm(step_s * np.block([[-drift, np.diag([0, q])], [np.zeros((2, 2)), drift.T]]))
    a, alpha = blocks[2:, 2:].T, 1 - 0.9 ** (step_s / 0.25)
    rate = alpha / step_s
    spread = np.array([[1, 0], [0, 1], [rate, 0]])
    trend_row = [rate * (a[0, 0] - 1), rate * a[0, 1], 1 - alpha]
    return np.array([[*a[0], 0], [*a[1], 0], trend_row]), spread @ a @ blocks[:2, 2:] @ spread.T


def enumerate_phases(model, time_s, x, *, is_hard=False):
    """Filtered and smoothed mean of u, its variance and p_rise, with nothing collapsed."""
    phases = [(model.rise_s, model.rise_gain), (model.recovery_s, model.recovery_gain)]
    steps = [[matrices(*p, model.q_per_s, step_s) for p in phases] for step_s in np.diff(time_s)]
    steps.insert(0, [(np.eye(3), np.zeros((3, 3)))] * 2)
    paths = np.array(list(product([0, 1], repeat=len(x) + 1)))
    # The state of each path is followed by a copy of each u so far, which smooths them.
    mean = np.zeros((len(paths), 3 + len(x)))
    mean[:, 0], mean[:, 1] = x[0], x[0] / np.array(phases)[paths[:, 0], 1]
    covariance = np.diag([100, 1, model.trend_per_s**2, *[0] * len(x)])
    chance, filtered = np.ones(len(paths)), []

    def moments(index, row):
        weight = chance / chance.sum()
        u = weight @ mean[:, index]
        variance = weight @ (covariance[:, index, index] + (mean[:, index] - u) ** 2)
        return u, variance, weight @ (paths[:, row + 1] == 0)

    for row, reading in enumerate(x):
        old, new, trend = paths[:, row], paths[:, row + 1], mean[:, 2]
        is_against = (trend > 0) != (old == 0)
        stay = 0.9 - is_against * 0.8 * expit(4 * (abs(trend) / model.trend_per_s - 1))
        chance *= (trend > 0) == (new == 0) if is_hard else np.where(old == new, stay, 1 - stay)
        copy = np.eye(3 + len(x))
        copy[3 + row] = copy[1]
        a, q = np.array([np.eye(3 + len(x))] * 2), np.zeros((2, 3 + len(x), 3 + len(x)))
        a[:, :3, :3], q[:, :3, :3] = zip(*steps[row], strict=True)
        a, q = (copy @ a)[new], (copy @ q @ copy.T)[new]
        mean, covariance = (a @ mean[..., None])[..., 0], a @ covariance @ a.swapaxes(1, 2) + q
        variance, innovation = covariance[:, 0, 0] + model.r, reading - mean[:, 0]
        gain = covariance[:, 0] / variance[:, None]
        mean += gain * innovation[:, None]
        covariance -= gain[:, :, None] * covariance[:, None, 0]
        chance *= softmax(-(innovation**2) / variance / 2 - np.log(variance) / 2)
        filtered.append(moments(1, row))
    return np.array(filtered), np.array([moments(3 + row, row) for row in range(len(x))])


def short_series(seed):
    """Ten uneven readings, across a step up and a step down."""
    random = np.random.default_rng(seed)
    time_s, x = np.cumsum(random.uniform(0.2, 0.5, 10)), [5.0]
    for u, step_s in zip(
        [0.5, 0.5, 0.6, 0.6, 0.6, 0.4, 0.4, 0.4, 0.4], np.diff(time_s), strict=True
    ):
        tau_s = MODEL.rise_s if 10 * u > x[-1] else MODEL.recovery_s
        x.append(10 * u + (x[-1] - 10 * u) * np.exp(-step_s / tau_s))
    return time_s, x + random.normal(0, MODEL.r**0.5, 10)


def distances(found, exact):
    """The largest error of the mean in standard deviations, of the sd as a share, and of p_rise."""
    sd = np.sqrt(exact[:, 1])
    errors = (
        (found[:, 0] - exact[:, 0]) / sd,
        np.sqrt(found[:, 1]) / sd - 1,
        found[:, 2] - exact[:, 2],
    )
    return np.abs(errors).max(axis=1)


@pytest.mark.parametrize("seed", range(5))
def test_filter_and_smoother_agree_with_exact_enumeration(seed):
    time_s, x = short_series(seed)
    filtered, smoothed = enumerate_phases(MODEL, time_s, x)
    assert all(distances(SwitchingFilter(MODEL).advance(time_s, x), filtered) < [0.15, 0.05, 0.05])
    assert all(distances(smooth_input(MODEL, time_s, x), smoothed) < [0.2, 0.1, 0.05])


def test_with_equal_phases_they_are_the_exact_kalman_filter_and_smoother():
    model = MODEL.model_copy(update={"recovery_s": MODEL.rise_s, "recovery_gain": MODEL.rise_gain})
    time_s, x = short_series(0)
    filtered, smoothed = enumerate_phases(model, time_s, x)
    assert SwitchingFilter(model).advance(time_s, x)[:, :2] == pytest.approx(
        filtered[:, :2], rel=1e-8
    )
    assert smooth_input(model, time_s, x)[:, :2] == pytest.approx(smoothed[:, :2], rel=0.02)


def test_the_hard_switch_follows_the_one_sequence_that_the_trend_allows():
    model = MODEL.model_copy(update={"recovery_gain": MODEL.rise_gain})
    time_s, x = short_series(1)
    exact, _ = enumerate_phases(model, time_s, x, is_hard=True)
    assert SwitchingFilter(model, is_hard=True).advance(time_s, x) == pytest.approx(exact, rel=1e-8)
    assert set(exact[:, 2].round()) == {0, 1}


def record(levels_ppm, seed):
    return benchmark.record(levels_ppm, {"mox": benchmark.PLAIN_SENSOR}, benchmark.TURBULENCE, seed)


def test_the_smoother_beats_the_filter_across_gaps():
    calibration = calibrate_mox(record([0, 200, 35, 120, 0], 0), signals=["mox"], reference="ppm")
    unseen = record([0, 90, 200, 0], 1)
    readings = unseen["mox"].mask(unseen.index % 9 == 0)
    filtered = di_lello.SwitchingEstimator(calibration).update_all(unseen["time_s"], readings)
    smoothed = di_lello.smooth(calibration, "mox", unseen["time_s"], readings)
    errors = [benchmark.rms(each["concentration"] - unseen["ppm"]) for each in (smoothed, filtered)]
    assert errors[0] < 0.9 * errors[1]


def test_a_signal_with_no_logarithm_is_refused():
    table = record([0, 200, 0], 0).assign(mox=lambda t: 4e4 / t["mox"] - 1.5)
    with pytest.raises(InputError, match="not always above zero"):
        di_lello.RawEstimator(calibrate_mox(table, signals=["mox"], reference="ppm"))
