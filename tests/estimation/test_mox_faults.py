"""Sensors of other laws than the twin's, and sensors that fail, on stairways in closed form."""

import numpy as np
import pandas as pd
import pytest

from benchtwin import MoxEstimator, calibrate_mox, read_recording
from benchtwin.estimation.mox.health import without_faults

STEP_S, STEPS = 50, 16

# What lags at first order, by the concentration, and the signal that it gives.
LAWS = {
    "conductance": (lambda c: (1 + c / 10) ** 0.6, lambda x: 5e4 / x),
    "resistance": (lambda c: -((1 + c / 10) ** -0.6), lambda x: -5e4 * x),
    "logarithm": (lambda c: np.log1p(c / 10), lambda x: 5e4 * np.exp(-0.6 * x)),
    "no offset": (lambda c: c**0.6, lambda x: 1e-6 * x),
    "ppm": (lambda c: c, lambda x: x),
}
FAULTS = {
    "stuck": lambda sound: sound[0],
    "overload": lambda _: 9.9e37,
    "zero": lambda _: 0.0,
    "wild": lambda sound: sound * np.random.default_rng(0).lognormal(size=len(sound)),
}


def stairway(seed, law="conductance", hz=4, delay_s=0, noise=0.003, highest=200):
    random = np.random.default_rng(seed)
    steady, signal = LAWS[law]
    ppm = np.append(0, random.uniform(0, highest, STEPS - 1))
    time_s = np.arange(0, STEPS * STEP_S, 1 / hz)
    lagging = np.full(len(time_s), steady(0.0))
    start = lagging[0]
    for step, goal in enumerate(steady(ppm)):
        since_s, tau_s = time_s - delay_s - step * STEP_S, 4 if goal > start else 20
        lagging[since_s >= 0] = goal + (start - goal) * np.exp(-since_s[since_s >= 0] / tau_s)
        start = goal + (start - goal) * np.exp(-STEP_S / tau_s)
    a, b = signal(lagging) * random.normal(1, noise, (2, len(time_s)))
    truth = ppm[(time_s // STEP_S).astype(int)]
    return pd.DataFrame({"time_s": time_s, "ppm": truth, "a": a, "b": b})


def calibrate(table, signals=("a",)):
    return calibrate_mox(table, signals=signals, reference="ppm")


def score(estimator, table):
    """The RMS error and the coverage."""
    estimate = estimator.update_all(table["time_s"], table[list(estimator.inputs)])
    error = estimate["concentration"] - table["ppm"].to_numpy()
    return np.sqrt(np.mean(error**2)), np.mean(abs(error) < 1.96 * estimate["concentration_sd"])


def failing(table, fault, from_s):
    values, is_late = table["a"].to_numpy(copy=True), table["time_s"] >= from_s
    values[is_late] = FAULTS[fault](values[is_late])
    return table.assign(a=values)


@pytest.fixture(scope="module")
def pair():
    return calibrate(stairway(0), ["a", "b"])


@pytest.mark.parametrize("law", LAWS)
def test_whatever_lags_the_error_is_under_half_that_of_the_true_curve(law):
    steady, signal = LAWS[law]
    unseen, ppm = stairway(1, law), np.linspace(0, 250, 5000)
    curve = signal(steady(ppm))
    order = np.argsort(curve)
    by_curve = np.interp(unseen["a"], curve[order], ppm[order])
    error, coverage = score(MoxEstimator(calibrate(stairway(0, law))), unseen)
    assert error < 0.45 * np.sqrt(np.mean((by_curve - unseen["ppm"]) ** 2))
    assert 0.9 < coverage < 0.99


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sensor_that_fails_in_the_calibration_is_learnt_from_what_came_before(fault, pair):
    calibration = calibrate(failing(stairway(0), fault, from_s=600))
    assert calibration.sensors["a"].faulty_readings == pytest.approx(800, abs=30)
    sound_error, _ = score(MoxEstimator(pair, sensors=["a"]), stairway(1))
    assert score(MoxEstimator(calibration), stairway(1))[0] < 1.1 * sound_error


@pytest.mark.parametrize("fault", FAULTS)
def test_of_two_sensors_the_one_that_fails_is_left_out_and_named(fault, pair):
    estimator, unseen = MoxEstimator(pair), failing(stairway(1), fault, from_s=420)
    score(estimator, unseen.query("time_s < 480"))
    error, _ = score(estimator, unseen.query("time_s >= 480"))
    assert error < 1.5 * score(MoxEstimator(pair), stairway(1).query("time_s >= 480"))[0]
    assert estimator.remarks()[0].startswith("a was silent")


@pytest.mark.parametrize("hz", [0.25, 1, 10])
def test_a_quiet_converter_that_comes_to_rest_is_not_stuck(hz):
    def counts(seed):
        table = stairway(seed, hz=hz, noise=0)
        return table.assign(a=np.round(1023 * 1e4 / (1e4 + table["a"])))

    calibration = calibrate(counts(0))
    estimator = MoxEstimator(calibration)
    assert np.isfinite(score(estimator, counts(1))[0])
    assert calibration.sensors["a"].faulty_readings == 0
    assert estimator.remarks() == []


def test_gas_far_beyond_the_calibration_is_not_taken_for_a_wild_sensor():
    estimator = MoxEstimator(calibrate(stairway(0, "ppm", highest=10)))
    assert np.isfinite(score(estimator, stairway(1, "ppm"))[0])
    (remark,) = estimator.remarks()
    assert "the calibration ends at" in remark


@pytest.mark.parametrize("log", ["uci-air-quality/AirQualityUCI.csv", "mox-room-plumes/Exp05.csv"])
def test_measured_sensors_that_work_keep_their_readings(data, log):
    signals = read_recording(data / log, missing=-200).table.filter(regex="^(PT08|C_)")
    kept = np.isfinite([without_faults(signal) for signal in signals.to_numpy().T])
    assert kept.sum() > 0.999 * signals.count().sum() > 0


def test_a_reference_far_below_zero_is_no_reading():
    table = stairway(0)
    is_lost = table["time_s"].between(300, 340)
    marked, empty = (table.assign(ppm=table["ppm"].mask(is_lost, mark)) for mark in (-200, np.nan))
    assert calibrate(marked) == calibrate(empty)


def test_the_interval_of_a_late_sensor_widens_when_the_gas_changes_more_than_it_did():
    calibration = calibrate(stairway(0, "ppm", delay_s=5, highest=20))
    _, coverage = score(MoxEstimator(calibration), stairway(1, "ppm", delay_s=5))
    assert coverage > 0.9


def test_drift_that_shows_in_clean_air_is_remarked_on(pair):
    estimator, unseen = MoxEstimator(pair), stairway(1)
    score(estimator, unseen.assign(a=1.5 * unseen["a"]))
    (remark,) = estimator.remarks()
    assert remark.startswith("a read less gas than in the calibration's clean air")
