import numpy as np
import pandas as pd
import pytest

import plume as benchmark
from benchtwin import InputError, MoxCalibration, MoxEstimator, calibrate_mox
from benchtwin.simulator.physics.mox import MoxSettings

SENSORS = {
    "a": MoxSettings(),
    "b": MoxSettings(knee_ppm=0.8, exponent=0.6, rise_s=5, recovery_s=30),
    "c": MoxSettings(knee_ppm=15, exponent=0.42, recovery_s=16),
    "d": MoxSettings(knee_ppm=2, rise_s=2.5, recovery_s=12),
}


def in_turbulence(levels_ppm, seed):
    return benchmark.record([0, *levels_ppm, 0], SENSORS, benchmark.TURBULENCE, seed, step_s=40)


@pytest.fixture(scope="module")
def seen():
    return in_turbulence([200, 0, 100, 35, 90, 145, 200, 145, 90, 35], seed=0)


@pytest.fixture(scope="module")
def unseen():
    return in_turbulence([120, 35, 200, 90, 170, 60], seed=1)


@pytest.fixture(scope="module")
def calibration(seen):
    return calibrate_mox(seen, signals=list(SENSORS), reference="ppm")


def textbook_sensor(show, seed, *, delay_s=0.0):
    """A conductance that lags by 4 s and 20 s, read at uneven times and shown as `show(it)`."""
    random = np.random.default_rng(seed)
    time_s = np.cumsum(random.uniform(0.1, 0.6, 2000))
    levels_ppm = random.choice([0, 20, 60, 120, 200], 20)
    steady = (1 + levels_ppm[(np.maximum(time_s - delay_s, 0) // 50).astype(int)] / 5) ** 0.6
    lagged = [steady[0]]
    for goal, step_s in zip(steady[1:], np.diff(time_s), strict=True):
        tau_s = 4 if goal > lagged[-1] else 20
        lagged.append(goal + (lagged[-1] - goal) * np.exp(-step_s / tau_s))
    mox = show(lagged * random.normal(1, 0.003, len(time_s)))
    return pd.DataFrame(
        {"time_s": time_s, "mox": mox, "ppm": levels_ppm[(time_s // 50).astype(int)]}
    )


def calibrate_one(*tables):
    return calibrate_mox(tables, signals=["mox"], reference="ppm")


@pytest.mark.parametrize(
    ("show", "power"),
    [(lambda g: 4e4 / g, -1), (lambda g: 25e-6 * g, 1), (lambda g: 30 * (g - 1.2), 1)],
    ids=["resistance", "conductance", "linearised, at times below zero"],
)
def test_it_learns_the_form_lag_and_delay_of_a_sensor(show, power):
    found = calibrate_one(textbook_sensor(show, seed=0, delay_s=7)).sensors["mox"]
    assert found.power == pytest.approx(power, abs=0.1)
    assert (found.rise_s, found.recovery_s, found.delay_s) == pytest.approx((4, 20, 7), rel=0.08)
    assert found.exponent == pytest.approx(0.6, abs=0.06)


def test_lone_zeros_and_spikes_do_not_spoil_a_calibration():
    table = textbook_sensor(np.reciprocal, seed=0)
    table.loc[7::400, "mox"], table.loc[99::400, "mox"] = 0, 9.9e37
    found = calibrate_one(table).sensors["mox"]
    assert (found.power, found.rise_s, found.recovery_s) == pytest.approx((-1, 4, 20), rel=0.1)


def test_several_recordings_are_not_run_together():
    parts = [textbook_sensor(np.reciprocal, seed)[300:1200] for seed in (1, 2, 3)]
    found = calibrate_one(*parts).sensors["mox"]
    assert (found.rise_s, found.recovery_s) == pytest.approx((4, 20), rel=0.05)
    assert found.misfit < 0.01


def test_the_reference_may_have_rows_of_its_own_in_any_order():
    table = textbook_sensor(np.reciprocal, seed=4)
    apart = pd.concat([table[["time_s", "ppm"]][::2], table[["time_s", "mox"]][1::2]])[::-1]
    assert calibrate_one(apart).sensors["mox"].recovery_s == pytest.approx(20, rel=0.05)


def test_on_a_stairway_it_beats_the_true_steady_state_curve():
    ratio, coverage, *_ = benchmark.stairway(0)
    assert ratio <= 0.45
    assert 0.9 <= coverage <= 0.99


def test_a_slow_tail_does_not_bend_the_curve():
    assert benchmark.stairway(3, MoxSettings())[0] < 0.7


@pytest.mark.parametrize(
    ("seed", "levels_ppm"),
    list(
        enumerate(
            [[200, 0, 100, 0, 200], [35, 90, 145, 200], [200, 145, 90, 35], [90, 200, 35, 145]]
        )
    ),
    ids=list(benchmark.PROFILES),
)
def test_in_turbulence_the_fused_default_is_best(calibration, seed, levels_ppm):
    scores = benchmark.compare_methods(calibration, in_turbulence(levels_ppm, 10 + seed))
    assert scores["nrmse"].idxmin() == "default, fused"
    assert scores["log_nrmse"]["paper's filter"] < scores["log_nrmse"]["raw"]
    assert scores["coverage"]["default, fused"] > 0.88


@pytest.mark.parametrize("reading", [np.nan, 1.0, 1e9, 4e4], ids=["open", "short", "cold", "stuck"])
def test_the_array_survives_a_dead_sensor_and_names_it(calibration, unseen, reading):
    estimator = MoxEstimator(calibration)
    broken = unseen.assign(b=unseen["b"].where(unseen["time_s"] < 70, reading))
    error, coverage = benchmark.score(estimator, broken)
    assert error < 1.3 * benchmark.score(MoxEstimator(calibration), unseen)[0]
    assert coverage > 0.88
    assert [remark.split()[0] for remark in estimator.remarks()] == ["b"]


def test_a_sensor_that_is_dead_in_the_calibration_is_left_out(seen):
    noise = np.random.default_rng(0).normal(4e4, 100, len(seen))
    found = calibrate_mox(
        seen.assign(b=noise, c=1.0, d=np.nan), signals=list(SENSORS), reference="ppm"
    )
    assert (list(found.sensors), found.unresponsive) == (["a"], ("b", "c", "d"))


def test_a_lone_spike_is_ignored(calibration, unseen):
    spiked = unseen.assign(a=unseen["a"].mask(unseen.index % 100 == 50, 100.0))
    errors = [
        benchmark.score(MoxEstimator(calibration, sensors=["a"]), t)[0] for t in (unseen, spiked)
    ]
    assert errors[1] < 1.05 * errors[0]


def test_with_no_sensor_left_there_is_no_estimate_until_one_returns(calibration, unseen):
    readings = unseen[list(SENSORS)].mask(unseen["time_s"].between(100, 200), axis=0)
    estimate = pd.DataFrame(MoxEstimator(calibration).update_all(unseen["time_s"], readings))
    assert estimate["concentration"][unseen["time_s"].between(150, 200)].isna().all()
    errors = (estimate["concentration"] - unseen["ppm"])[unseen["time_s"] > 205]
    assert benchmark.rms(errors) < 0.4 * unseen["ppm"].std()


def test_p_rise_tells_the_phase():
    table = textbook_sensor(np.reciprocal, seed=5)
    p_rise = MoxEstimator(calibrate_one(table)).update_all(table["time_s"], table["mox"])["p_rise"]
    change_ppm = table["ppm"].diff(20).where((table["time_s"] % 50).between(3, 6))
    assert p_rise[change_ppm > 30].min() > 0.9
    assert p_rise[change_ppm < -30].max() < 0.1


def test_reading_by_reading_equals_the_whole_array(calibration, unseen):
    time_s, readings = unseen["time_s"][150:400], unseen[list(SENSORS)][150:400].to_numpy(copy=True)
    readings[::7, 1] = readings[:3] = np.nan
    one_by_one = MoxEstimator(calibration)
    rows = [one_by_one.update(t, y) for t, y in zip(time_s, readings, strict=True)]
    whole = MoxEstimator(calibration).update_all(time_s, readings)
    pd.testing.assert_frame_equal(pd.DataFrame(rows), pd.DataFrame(whole), rtol=1e-12)


def test_the_interval_stops_at_zero(calibration, unseen):
    rows = benchmark.estimate(MoxEstimator(calibration), unseen)
    assert rows["concentration_low"].min() == 0
    is_inside = rows["truth"].between(rows["concentration_low"], rows["concentration_high"])
    assert is_inside.mean() == benchmark.coverage(rows)


def test_a_change_within_the_calibration_shows_in_its_interval():
    """A model fitted to all of it would take up much of the change, and hide it."""
    table = textbook_sensor(lambda g: g, seed=0)
    changed = table.assign(mox=table["mox"] ** np.where(table["time_s"] > 520, 1.1, 1))
    error = calibrate_one(changed).error
    assert error.relative > 0.12 > 4 * calibrate_one(table).error.relative


def test_measured_methane_is_covered_in_each_cycle_that_was_left_out(data):
    folds = [benchmark.methane(data, cycle.__ne__) for cycle in range(6)]
    assert min(map(benchmark.coverage, folds)) >= 0.9


def test_it_warns_far_above_the_calibrated_range(calibration):
    estimator = MoxEstimator(calibration, sensors=["a"])
    estimator.update_all(range(20), [1000.0] * 20)
    assert "the calibration ends at" in estimator.remarks()[0]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda t: t[:20], "at least 50 readings"),
        (lambda t: t.assign(ppm=5.0), "comes and goes"),
        (lambda t: t.assign(ppm=t["ppm"].cummax()), "falls by 0"),
        (lambda t: t.assign(a=4e4), "no signal follows ppm"),
        (lambda t: t.assign(a="high"), "must hold numbers"),
        (lambda t: t.rename(columns={"ppm": "PPM"}), "Did you mean 'PPM'"),
    ],
)
def test_a_recording_that_cannot_calibrate_is_refused(seen, change, complaint):
    with pytest.raises(InputError, match=complaint):
        calibrate_mox(change(seen), signals=["a"], reference="ppm")


def test_a_calibration_of_another_version_is_refused(calibration):
    with pytest.raises(InputError, match="version: should be 1 or 2"):
        MoxCalibration.parse(calibration.model_dump() | {"version": 3})
