import numpy as np
import pandas as pd
import pytest
from filterpy.kalman import KalmanFilter

from benchtwin import InputError
from benchtwin.estimation.papers.leleux import FixedKalmanFilter, MovingAverage, VarianceRatioFilter
from benchtwin.estimation.papers.qu import OdourEstimator, SlidingWindowFilter

TIME_S = np.arange(3000.0)
NOISE = np.random.default_rng(0).normal(size=len(TIME_S))


def filterpy_estimates(readings, noise_variances, ratio, controls):
    peer = KalmanFilter(dim_x=1, dim_z=1, dim_u=1)
    peer.x[0], peer.P[0] = readings[0], noise_variances[1]
    peer.B = peer.H = np.ones((1, 1))
    rows = []
    for reading, variance, control in zip(
        readings[1:], noise_variances[1:], controls, strict=False
    ):
        peer.predict(u=np.array([[control]]), Q=variance / ratio)
        peer.update(reading, R=variance)
        rows.append((peer.x[0, 0], peer.P[0, 0] ** 0.5))
    return rows


def after_the_first(estimate):
    return np.column_stack([estimate["value"], estimate["value_sd"]])[1:]


def test_the_fixed_filter_equals_filterpy():
    estimate = FixedKalmanFilter(ratio=20, noise_sd=2).update_all(TIME_S[:200], NOISE[:200])
    expected = filterpy_estimates(NOISE[:200], np.full(200, 4.0), 20, np.zeros(200))

    np.testing.assert_allclose(after_the_first(estimate), expected)


def test_the_variance_ratio_filter_with_its_control_input_equals_filterpy():
    controls = np.sin(TIME_S[:200] / 10)
    readings = np.cumsum(controls) - controls + NOISE[:200]
    estimate = VarianceRatioFilter(control=True).update_all(TIME_S[:200], np.c_[readings, controls])
    variances = pd.Series(readings).rolling(10, min_periods=2).var().to_numpy()

    np.testing.assert_allclose(
        after_the_first(estimate), filterpy_estimates(readings, variances, 50, controls)
    )


def test_the_moving_average_equals_pandas():
    estimate = MovingAverage(window=20).update_all(TIME_S, NOISE)
    rolling = pd.Series(NOISE).rolling(20, min_periods=1)

    np.testing.assert_allclose(estimate["value"], rolling.mean(), atol=1e-12)
    np.testing.assert_allclose(estimate["value_sd"], rolling.std() / rolling.count() ** 0.5)


def test_a_ratio_of_50_lowers_white_noise_as_theory_says():
    gain = (np.sqrt(1 + 4 * 50) - 1) / (2 * 50)
    estimate = FixedKalmanFilter().update_all(TIME_S, NOISE)

    assert estimate["value"][100:].std() == pytest.approx((gain / (2 - gain)) ** 0.5, rel=0.1)


def test_the_sliding_window_filter_finds_the_noise_variance():
    estimate = SlidingWindowFilter(ratio=100, window=200).update_all(TIME_S, 3 * NOISE)
    gain = (np.sqrt(1 + 4 * 100) - 1) / (2 * 100)

    assert estimate["value_sd"][500:].mean() == pytest.approx(3 * gain**0.5, rel=0.05)


def test_the_sliding_windows_bias_doubles_the_lag_on_a_ramp_and_misses_an_offset():
    ramp = 0.05 * TIME_S
    estimate = SlidingWindowFilter().update_all(TIME_S, ramp + 0.3 * NOISE)
    offset = SlidingWindowFilter().update_all(TIME_S, 5 + NOISE)
    lag = (ramp - estimate["value"])[500:].mean()

    assert estimate["bias"][500:].mean() == pytest.approx(lag / 2, rel=0.02)
    assert offset["bias"][500:].mean() == pytest.approx(0, abs=0.05)


def test_each_sensor_has_its_own_ratio_and_its_strength_comes_from_its_curve():
    power_law = {ppm: 60 * ppm**-0.5 for ppm in (1, 10, 100)}
    kohm = 20 + NOISE
    nose = OdourEstimator({"h2s_kohm": power_law, "amines_kohm": power_law})
    found = nose.update_all(TIME_S, np.c_[kohm, kohm])

    for sensor, ratio in (("h2s", 70), ("amines", 65)):
        filtered = SlidingWindowFilter(ratio=ratio).update_all(TIME_S, kohm)
        by_channel = SlidingWindowFilter(channel=f"{sensor}_kohm").update_all(TIME_S, kohm)
        np.testing.assert_array_equal(by_channel["value"], filtered["value"])
        ppm = (60 / filtered["value"]) ** 2
        np.testing.assert_allclose(found[sensor], ppm)
        np.testing.assert_allclose(
            found[f"{sensor}_sd"], 2 * ppm * filtered["value_sd"] / filtered["value"]
        )


@pytest.mark.parametrize(("kohm", "end", "ppm"), [(70.0, "below", 1), (2.0, "above", 100)])
def test_a_resistance_beyond_the_curve_gives_its_end(kohm, end, ppm):
    found = OdourEstimator({"h2s_kohm": {1: 60, 100: 6}}).update(0, kohm)

    assert {name: value for name, value in found.items() if value > 0} == pytest.approx(
        {"h2s": ppm, f"h2s_{end}": ppm}
    )


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (VarianceRatioFilter, {"ratio": 0}, "ratio must be above zero"),
        (SlidingWindowFilter, {"ratio": np.nan}, "ratio must be above zero"),
        (MovingAverage, {"window": 2.5}, "window must hold"),
        (OdourEstimator, {"curves": {"air": {0: 30, 1: 20}}}, "all above zero"),
        (OdourEstimator, {"curves": {"air": {1: 30, 2: 20, 3: 25}}}, "only fall or only rise"),
        (FixedKalmanFilter, {"noise_sd": -1}, "noise must be above zero"),
    ],
)
def test_refuses_impossible_settings(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind(**options)
