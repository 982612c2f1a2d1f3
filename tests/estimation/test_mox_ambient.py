"""Humidity and temperature, on a sensor whose resistance falls by 0.5 % per % RH and 1 % per K."""

import numpy as np
import pandas as pd
import pytest

from benchtwin import InputError, MoxCalibration, MoxEstimator, calibrate_mox
from plume import PLAIN_SENSOR, STILL_AIR, coverage, estimate, record

SEEN = record([0, 200, 40, 120, 0, 80, 160, 20], {"mox": PLAIN_SENSOR}, STILL_AIR, seed=0)
UNSEEN = record([0, 150, 60, 100], {"mox": PLAIN_SENSOR}, STILL_AIR, seed=1)


def in_air(table, rh, celsius=22.0):
    mox = table["mox"] * np.exp(-0.005 * (rh - 45) - 0.01 * (celsius - 22))
    return table.assign(mox=mox, rh=rh, celsius=celsius)


def calibrate(table, **ambient):
    return calibrate_mox(table, signals=["mox"], reference="ppm", **ambient)


def bias(rows):
    return rows["error"].median() / rows["truth"].mean()


@pytest.fixture(scope="module")
def varied():
    air = 45 + 15 * np.sin(SEEN["time_s"] / 40), 22 + 5 * np.cos(SEEN["time_s"] / 27)
    table = in_air(SEEN, *air)
    slow_logger = table[["time_s", "rh", "celsius"]][::20].assign(time_s=lambda t: t.time_s + 0.01)
    both = pd.concat([table[["time_s", "ppm", "mox"]], slow_logger])
    return calibrate(both, humidity="rh", temperature="celsius")


def test_it_learns_both_sensitivities_from_a_slower_logger(varied):
    assert varied.humidity.sensitivities["mox"] == pytest.approx(-0.005, rel=0.05)
    assert varied.temperature.sensitivities["mox"] == pytest.approx(-0.01, rel=0.05)


def test_twenty_points_of_humidity_are_corrected(varied):
    damp, estimator = in_air(UNSEEN, 65.0, 25.0), MoxEstimator(varied)
    assert estimator.inputs == ("mox", "rh", "celsius")
    assert bias(estimate(MoxEstimator(calibrate(SEEN)), damp)) > 0.15
    assert abs(bias(rows := estimate(estimator, damp))) < 0.02
    assert coverage(rows) > 0.9
    assert rows["concentration_sd"].median() < 0.1 * rows["truth"].mean()
    assert estimator.remarks() == []


@pytest.mark.parametrize("scatter", [0, 0.3])
def test_a_humidity_that_the_calibration_never_saw_widens_the_interval_and_warns(scatter):
    steady = in_air(SEEN, 45.0).assign(rh=np.random.default_rng(0).normal(45, scatter, len(SEEN)))
    estimator = MoxEstimator(calibrate(steady, humidity="rh"))
    assert coverage(estimate(estimator, in_air(UNSEEN, 65.0))) > 0.9
    (remark,) = estimator.remarks()
    assert remark.startswith("the humidity was 20 % RH from the calibration's")


@pytest.mark.parametrize("mark", [np.nan, -200, 9.9e37])
def test_the_last_humidity_holds_until_the_next(varied, mark):
    damp = in_air(UNSEEN[:300], 65.0)
    sparse = damp.assign(rh=damp["rh"].where(damp.index % 50 == 0, mark))
    estimator = MoxEstimator(varied)
    rows = [estimator.update(t, y) for t, *y in sparse[["time_s", *estimator.inputs]].to_numpy()]
    whole = estimate(MoxEstimator(varied), damp)
    pd.testing.assert_frame_equal(pd.DataFrame(rows), whole[list(estimator.columns)])


def test_a_hygrometer_that_never_reads_is_remarked_on(varied):
    estimator = MoxEstimator(varied)
    assert abs(bias(estimate(estimator, in_air(UNSEEN, 45.0).assign(rh=np.nan)))) < 0.05
    assert estimator.remarks()[0].startswith("rh has had no usable reading")


def test_the_correction_does_not_hide_a_stuck_sensor(varied):
    table = in_air(UNSEEN, 45 + 10 * np.sin(UNSEEN["time_s"] / 9))
    estimator = MoxEstimator(varied)
    estimate(estimator, table.assign(mox=table["mox"].where(table["time_s"] < 70).ffill()))
    assert estimator.remarks()[0].startswith("mox was silent")


@pytest.mark.parametrize(("rh", "complaint"), [(0.45, "in per cent"), (-200.0, "no reading")])
def test_a_column_that_is_no_humidity_is_refused(rh, complaint):
    with pytest.raises(InputError, match=complaint):
        calibrate(SEEN.assign(rh=rh), humidity="rh")


def test_a_misspelt_sensor_is_not_left_uncorrected(varied):
    written = varied.model_dump()
    written["humidity"]["sensitivities"] = {"mux": -0.005}
    with pytest.raises(InputError, match="must list just the sensors: mox"):
        MoxCalibration.parse(written)
