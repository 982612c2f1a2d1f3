import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

import denoise as benchmark
from benchtwin import DenoiseEstimator
from denoise import coverage
from scoring import rms

INDEX = np.arange(2000.0)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(INDEX))


def denoised(readings, time_s=INDEX):
    return DenoiseEstimator().update_all(time_s, readings)


def test_averages_long_among_spikes_and_follows_a_step_at_once():
    trials = [benchmark.step_and_spikes("default", 4, 0.12, seed) for seed in range(100)]
    reduction, readings, covered = np.transpose(trials)

    assert 1 / rms(1 / reduction) >= 15
    assert np.mean(readings <= 4) >= 0.95
    assert 0.90 <= covered.mean() <= 0.99


@pytest.mark.parametrize("signal", benchmark.MOVING)
def test_is_near_the_best_fixed_ratio_in_hindsight(signal):
    error, best, covered = np.transpose([benchmark.moving(signal, seed) for seed in range(10)])

    assert rms(error) <= 1.15 * rms(best)
    assert covered.mean() == pytest.approx(0.945, abs=0.055)  # Ten seeds leave it a point off.


@pytest.mark.parametrize("size", [12, -999, 9.9e37])
def test_flags_and_ignores_single_and_double_spikes(size):
    readings = noise()
    spikes = [300, 900, 901, 1500]
    readings[spikes] = size
    estimate = denoised(readings)

    assert np.flatnonzero(estimate["outlier"]).tolist() == spikes
    assert np.abs(estimate["value"][200:]).max() < 0.5


@pytest.mark.parametrize("position", range(8))
def test_recovers_from_a_spike_among_the_first_readings(position):
    readings = noise()
    clean = denoised(readings)["value"]
    readings[position] = 1e4

    assert denoised(readings)["value"][30:] == pytest.approx(clean[30:], abs=0.5)


@pytest.mark.parametrize("levels", [(4, 2000), (2000, 4)])
def test_follows_noise_that_changes_with_the_level(levels):
    truth = np.repeat(levels, 1000)
    estimate = denoised(truth * (1 + 0.03 * noise()))

    assert rms((estimate["value"] / truth - 1)[1100:]) < 0.03 / 8
    assert estimate["outlier"].sum() < 10


@pytest.mark.parametrize(
    "colour",
    [
        lambda white: lfilter([0.6], [1, -0.8], white),
        lambda white: lfilter(np.ones(5), 5**0.5, white),
        lambda white: np.repeat(white, 3)[: len(white)],
        lambda white: np.round(white + 0.3) - 0.3,
    ],
    ids=["autoregressive", "averaged", "held", "quantised"],
)
def test_smooths_other_noise_than_white_and_knows_how_well(colour):
    estimates = [denoised(colour(noise(seed))) for seed in range(10)]

    assert rms([estimate["value"][200:] for estimate in estimates]) < 0.2
    assert np.mean([coverage(estimate, 0) for estimate in estimates]) > 0.88


def test_admits_the_rounding_of_a_coarse_converter():
    truth = 0.01 * INDEX
    estimate = denoised(np.round(truth))

    assert coverage(estimate, truth) > 0.9


def test_a_clean_signal_passes_unchanged_but_for_one_reading_at_a_step():
    truth = np.where(INDEX < 1000, 3.5, 7.25)
    estimate = denoised(truth)

    assert np.delete(estimate["value"] - truth, 1000) == pytest.approx(0, abs=1e-4)
    assert (estimate["value_sd"][2:] > 0).all()


def test_follows_a_ramp_through_uneven_times_and_missing_readings():
    time_s = np.cumsum(np.random.default_rng(1).exponential(size=len(INDEX)))
    readings = 0.5 * time_s + noise()
    readings[1000:1050] = np.nan
    estimate = denoised(readings, time_s)

    assert rms((estimate["value"] - 0.5 * time_s)[200:]) < 0.25
    assert estimate["value_sd"][1049] > estimate["value_sd"][999]


def test_a_long_series_keeps_its_precision_and_its_size():
    estimator = DenoiseEstimator()
    size = len(pickle.dumps(estimator))
    readings = 1e9 + np.random.default_rng(0).normal(size=200_000)
    estimate = estimator.update_all(1.7e9 + np.arange(len(readings)), readings)

    assert rms(estimate["value"][1000:] - 1e9) < 0.03
    assert len(pickle.dumps(estimator)) == size < 15_000


@pytest.mark.parametrize("log", benchmark.LOGS)
def test_predicts_measured_logs_better_than_the_papers_filters(data, log):
    time_s, readings = benchmark.measured(data, log)
    default, *rivals = (new().update_all(time_s, readings) for new in benchmark.FILTERS.values())
    errors = [benchmark.prediction_error(each["value"], readings) for each in (default, *rivals)]

    assert np.argmin(errors) == 0
    assert default["outlier"].mean() < 0.03


@pytest.mark.parametrize("log", [log for log in benchmark.LOGS if "CO2" in log or "PID" in log])
def test_keeps_measured_steps_ramps_and_plumes(data, log):
    time_s, readings = benchmark.measured(data, log)
    values = denoised(readings, time_s)["value"]

    assert np.ptp(values) == pytest.approx(np.ptp(readings), rel=0.1)


@pytest.mark.parametrize("gas", benchmark.SMOOTH_NOISES)
def test_covers_known_signals_in_measured_smooth_noise(data, gas):
    _, covered, width = benchmark.on_smooth_noise(data, gas)

    assert covered > 0.88
    assert width < 1.6


@pytest.mark.parametrize("case", [case for case in benchmark.SINES if "noise" not in case])
def test_clean_sines_keep_their_amplitude(case):
    kept, error, _ = np.transpose([benchmark.sines(case, seed) for seed in range(4)])

    assert kept.min() > 0.95
    assert np.median(error) < 50  # which is 5 % of one sine


def test_an_oscillation_that_is_followed_leaves_out_spikes_and_admits_gaps():
    truth = np.sin(INDEX * 1.3)
    readings = truth + 0.001 * noise()
    readings[500], readings[1000] = 100, np.nan
    estimate = denoised(readings)

    assert estimate["outlier"][500] == 1
    assert estimate["value_sd"][999] < 0.01
    for row in (500, 1000):
        assert abs(estimate["value"][row] - truth[row]) < 2 * estimate["value_sd"][row]
    assert rms((estimate["value"] - truth)[1100:]) < 0.002
