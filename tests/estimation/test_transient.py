from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

from benchtwin import InputError, TransientEstimator
from scoring import rms
from sorption import rise
from sorption_measured import BLI_BLANK, bli_curves, online
from sorption_noise import TAU_READINGS, stretches, trial
from sorption_papers import wenzel_trial

TIME_S = np.arange(-300, 301, 2.0)
FIRST_ORDER = 100 * rise(TIME_S, 100)


def noise(seed=0, sd=1.0):
    return np.random.default_rng(seed).normal(0, sd, len(TIME_S))


def measured(signal, time_s=TIME_S):
    estimator = TransientEstimator()
    estimator.begin_exposure(0)
    estimator.update_all(time_s, signal)
    return estimator


def error_in_sds(estimator):
    return abs(estimator.latest["response"] - 100) / estimator.latest["response_sd"]


@pytest.mark.parametrize(("tau_s", "limit"), [(1200, 0.01), (None, 0.025)])
def test_an_unsteady_concentration_on_a_wandering_baseline_keeps_the_sd_small(tau_s, limit):
    method = partial(TransientEstimator, tau_s=tau_s)
    errors, sds = np.swapaxes([wenzel_trial(method, seed) for seed in range(3)], 0, 1)
    assert rms(errors) < limit
    assert sds.max() < 3 * limit


def test_the_interval_holds_on_measured_baselines(data):
    some = [stretch for own in stretches(data).values() for stretch in own[::8]]
    errors, sds = np.transpose([trial(stretch, 30, TAU_READINGS) for stretch in some])
    assert np.mean(np.abs(errors) <= 1.96 * sds) >= 0.88


@pytest.mark.parametrize(
    ("signal", "time_s"),
    [
        pytest.param(FIRST_ORDER, TIME_S, id="noise-free"),
        pytest.param(FIRST_ORDER + noise(), TIME_S, id="noisy"),
        pytest.param(np.round(FIRST_ORDER + noise(sd=0.2)), TIME_S, id="quantised"),
        pytest.param((FIRST_ORDER + noise(sd=0.2))[150:], TIME_S[150:], id="no baseline"),
        pytest.param((FIRST_ORDER + noise())[::20], TIME_S[::20], id="sparse"),
        pytest.param(FIRST_ORDER + noise(), TIME_S + 60, id="late"),
        pytest.param(FIRST_ORDER + noise() + 500 * (TIME_S > -150), TIME_S, id="baseline jump"),
        pytest.param(FIRST_ORDER + noise() + 9.9e37 * (TIME_S % 98 == 4), TIME_S, id="overloads"),
    ],
)
def test_response_and_time_constant_are_found(signal, time_s):
    estimator = measured(signal, time_s)
    assert error_in_sds(estimator) < 3
    assert estimator.within(0.06)
    assert estimator.latest["tau_s"] == pytest.approx(100, rel=0.1)
    assert not any("shape" in remark for remark in estimator.remarks())


def test_dense_readings_lose_nothing_to_the_bins():
    time_s = np.arange(-300, 300, 0.02)
    since_s = np.maximum(time_s, 0)
    design = np.column_stack(
        [rise(time_s, 100), since_s * np.exp(-since_s / 100), np.vander(time_s, 2)]
    )
    bound = np.linalg.inv(design.T @ design)[0, 0] ** 0.5
    estimator = measured(np.random.default_rng(0).normal(100 * rise(time_s, 100)), time_s)
    assert error_in_sds(estimator) < 3
    assert 0.8 * bound < estimator.latest["response_sd"] < 1.5 * bound


def test_a_spike_is_flagged():
    estimator = TransientEstimator()
    estimator.begin_exposure(0)
    flags = estimator.update_all(TIME_S, FIRST_ORDER + noise() + 20 * (TIME_S == 100))["outlier"]
    assert TIME_S[flags == 1].tolist() == [100]
    assert estimator.remarks() == ["1 outlier(s) left out of the exposure"]


def test_correlated_noise_is_reported_and_allowed_for():
    runs = [measured(FIRST_ORDER + lfilter([0.44], [1, -0.9], noise(seed))) for seed in range(20)]
    assert sum(error_in_sds(run) < 1.96 for run in runs) >= 17
    assert sum(any("not white" in remark for remark in run.remarks()) for run in runs) >= 18


def test_two_exponentials_are_reported_and_allowed_for():
    estimator = measured(50 * rise(TIME_S, 20) + 50 * rise(TIME_S, 150) + noise())
    assert estimator.latest["response"] == pytest.approx(100, rel=0.1)
    assert error_in_sds(estimator) < 2
    assert "shape" in estimator.remarks()[0]


def test_it_is_not_precise_before_it_is_right():
    for seed in range(10):
        estimator = TransientEstimator()
        estimator.begin_exposure(0)
        for t, y in zip(TIME_S, FIRST_ORDER + noise(seed), strict=True):
            estimator.update(t, y)
            if estimator.within(0.05):
                break
        assert t < 150
        assert estimator.latest["response"] == pytest.approx(100, rel=0.15)


def test_a_measured_blank_shows_no_response_beyond_its_drift(data):
    drift_pm = 30
    for curve in list(bli_curves(data, BLI_BLANK))[::2]:
        responses, sds = online(curve)
        assert (np.abs(responses) < drift_pm + 1.96 * sds).all()


def test_a_time_constant_must_be_positive():
    with pytest.raises(InputError, match="above zero"):
        TransientEstimator(tau_s=0)
