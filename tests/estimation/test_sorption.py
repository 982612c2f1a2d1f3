import numpy as np
import pytest

from benchtwin import CoatingCalibration, InputError, MixtureEstimator, TransientEstimator

PEA = CoatingCalibration.parse(
    {
        "coatings": {
            "PEA": {
                "benzene": {"sensitivity_hz_per_ppm": 244, "sensitivity_sd": 27, "tau_s": 36.1},
                "ethylbenzene": {"sensitivity_hz_per_ppm": 2240, "tau_s": 204},
            }
        }
    }
)
TIME_S = np.arange(0, 1500, 12.0)


def rise(tau_s):
    return -np.expm1(-np.maximum(TIME_S - 900, 0) / tau_s)


def shift_hz(noise_hz):
    noise = np.random.default_rng(0).normal(0, noise_hz, len(TIME_S))
    return 5000 + 0.1 * TIME_S - 0.244 * 650 * rise(36.1) - 2.24 * 400 * rise(204) + noise


def exposed(estimator):
    estimator.begin_exposure(900)
    return estimator


def test_a_mixture_is_resolved_on_a_drifting_baseline_with_a_spike_and_a_gap():
    readings = shift_hz(0.05)
    readings[[0, 90]] += 700
    readings[100] = np.nan
    table = exposed(MixtureEstimator(PEA)).update_all(TIME_S, readings)
    assert table["benzene_ppb"][-1] == pytest.approx(650, rel=0.005)
    assert table["ethylbenzene_ppb"][-1] == pytest.approx(400, rel=0.005)
    assert table["benzene_ppb_sd_total"][-1] == pytest.approx(650 * 27 / 244, rel=0.01)
    assert table["outlier"][90] == 1


def test_an_unknown_time_constant_is_found():
    noise = np.random.default_rng(0).normal(0, 2, len(TIME_S))
    table = exposed(TransientEstimator()).update_all(TIME_S, -300 * rise(150) + noise)
    assert table["response"][-1] == pytest.approx(-300, rel=0.03)
    assert table["tau_s"][-1] == pytest.approx(150, rel=0.06)


def test_stream_and_array_calls_agree():
    table = exposed(MixtureEstimator(PEA)).update_all(TIME_S, shift_hz(8))
    streamed = exposed(MixtureEstimator(PEA))
    rows = [streamed.update(t, y) for t, y in zip(TIME_S, shift_hz(8), strict=True)]
    for column, values in table.items():
        np.testing.assert_array_equal([row[column] for row in rows], values)


def test_time_must_not_go_back():
    with pytest.raises(InputError, match="must not go back"):
        TransientEstimator().update_all([1, 0], [0, 0])
