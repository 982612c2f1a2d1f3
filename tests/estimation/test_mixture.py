import numpy as np
import pytest

from benchtwin import CoatingCalibration, InputError, MixtureEstimator
from sorption import (
    ARRAY,
    PAIR_PPB,
    START_S,
    TRIO_PPB,
    btex_record,
    calibration,
    coverage_with_drawn_taus,
    cramer_rao,
    hz_per_ppb,
    measure,
    mixture_score,
    share_identified,
)

PEA = calibration(["PEA"], PAIR_PPB)


def record(sample_ppb=PAIR_PPB, coatings=("PEA",), minutes=6, seed=0):
    return btex_record(np.random.default_rng(seed), coatings, sample_ppb, minutes)


def assert_finds(estimator, sample_ppb, sd="sd"):
    for analyte, ppb in sample_ppb.items():
        found = estimator.latest
        assert abs(found[f"{analyte}_ppb"] - ppb) < 3 * found[f"{analyte}_ppb_{sd}"]


@pytest.mark.parametrize(("outlier_share", "limit"), [(0.0, 1.15), (0.05, 1.3)])
def test_a_pair_is_near_its_bound_after_three_minutes(outlier_share, limit):
    bound = cramer_rao(["PEA"], PAIR_PPB, 3)
    np.testing.assert_allclose(bound, [0.070, 0.026], atol=0.001)
    rms, coverage = mixture_score(MixtureEstimator, ["PEA"], PAIR_PPB, 3, 100, outlier_share)
    assert (rms < limit * bound).all()
    assert ((coverage >= 0.9) & (coverage <= 0.99)).all()


def test_three_analytes_on_three_coatings_are_near_their_bound():
    rms, _ = mixture_score(MixtureEstimator, ARRAY, TRIO_PPB, 6, seeds=25)
    assert (rms < 1.3 * cramer_rao(ARRAY, TRIO_PPB, 6)).all()


@pytest.mark.parametrize("size", [1, 2])
def test_the_right_analytes_come_first(size):
    assert share_identified(size, seeds=12) >= 0.95


def test_noise_free_readings_give_the_truth_and_the_calibrations_error():
    table = PEA.model_dump()
    table["coatings"]["PEA"]["benzene"]["sensitivity_sd"] = 27
    time_s = np.arange(0, 1200, 12.0)
    shift_hz = sum(ppb * hz_per_ppb(time_s, "PEA", name) for name, ppb in PAIR_PPB.items())
    estimator = MixtureEstimator(CoatingCalibration.parse(table))
    found = measure(estimator, time_s, shift_hz)
    assert [found["benzene_ppb"], found["ethylbenzene_ppb"]] == pytest.approx([650, 400], rel=1e-4)
    assert found["benzene_ppb_sd_total"] == pytest.approx(650 * 27 / 244, rel=1e-3)
    assert estimator.remarks() == []


@pytest.mark.parametrize("rows", [[0, 1, 7], [76], [76, 77], [76, 78], [85, 86, 87, 88], [105]])
def test_outliers_are_left_out_wherever_they_fall(rows):
    time_s, shift_hz = record()
    clean, spiked = shift_hz.copy(), shift_hz.copy()
    clean[rows], spiked[rows] = np.nan, shift_hz[rows] + 700
    expected = measure(MixtureEstimator(PEA), time_s, clean)["benzene_ppb"]
    assert measure(MixtureEstimator(PEA), time_s, spiked)["benzene_ppb"] == pytest.approx(
        expected, rel=0.005
    )


def test_an_absent_analyte_is_never_negative_and_is_waited_for_until_under_the_level():
    estimator = MixtureEstimator(PEA)
    estimator.begin_exposure(START_S)
    for t, y in zip(*record({"benzene": 1000}), strict=True):
        found = estimator.update(t, y)
        assert not found["ethylbenzene_ppb"] < 0
        if estimator.within(0.1, absent_below=100):
            break
    assert START_S + 60 < t < START_S + 240
    assert found["ethylbenzene_ppb"] < found["ethylbenzene_ppb_detection_limit"]
    assert found["ethylbenzene_probability"] < 0.25 < 0.99 < found["benzene_probability"]


def test_without_a_level_an_absent_analyte_is_given_until_the_slowest_ones_t90():
    estimator = MixtureEstimator(PEA)
    estimator.begin_exposure(START_S)
    readings = zip(*record({"ethylbenzene": 500}, minutes=12), strict=True)
    stop_s = next(t for t, y in readings if estimator.update(t, y) and estimator.within(0.1))
    assert 0 <= stop_s - START_S - 204 * np.log(10) < 60
    assert not estimator.within(0.1, absent_below={"benzene": 5})


@pytest.mark.parametrize("level", [0, -5, np.nan, "5 ppb", {"benzen": 5}])
def test_a_bad_level_is_refused(level):
    with pytest.raises(InputError, match=r"above zero|benzene"):
        MixtureEstimator(PEA).within(0.1, absent_below=level)


def test_a_named_interferent_is_not_taken_for_an_analyte():
    known = calibration(["PEA"], TRIO_PPB, exact=False)
    blind = MixtureEstimator(known, analytes=list(PAIR_PPB))
    told = MixtureEstimator(known, interferents=["toluene"])
    fooled, found = (measure(e, *record({"toluene": 300}, minutes=10)) for e in (blind, told))
    assert fooled["benzene_ppb"] > fooled["benzene_ppb_detection_limit"]
    assert found["benzene_ppb"] < found["benzene_ppb_detection_limit"]
    assert "toluene would explain the readings as well as benzene" in blind.remarks()[-1]
    blind.update(2000, 0.0)  # The warning outlasts the flush.
    assert "toluene would explain" in blind.remarks()[-1]
    assert list(told.findings) == list(PAIR_PPB)
    assert any("toluene" in remark for remark in told.remarks())


def test_the_inlet_is_scaled_to_the_flow_and_an_exposure_too_short_for_it_says_so():
    inlet = {"delay_s": 15, "ml_per_min": 0.4}
    time_s, shift_hz = record()
    for rows, said in ((81, "takes 60 s to reach"), (len(time_s), "the flow was 0.1 mL/min")):
        estimator = MixtureEstimator(CoatingCalibration.parse(PEA.model_dump() | {"inlet": inlet}))
        estimator.set_flow(0.1)
        found = measure(estimator, time_s[:rows], np.append(shift_hz[:5], shift_hz)[:rows])
        assert said in estimator.remarks()[-1]
        assert np.isnan(found["benzene_ppb"]) == (rows == 81)
    assert_finds(estimator, PAIR_PPB)


def test_analytes_that_look_alike_are_said_to():
    table = PEA.model_dump()
    pea = table["coatings"]["PEA"]
    pea["xylene"] = pea["ethylbenzene"] | {"tau_s": 210}
    estimator = MixtureEstimator(CoatingCalibration.parse(table))
    assert measure(estimator, *record())["xylene_ppb_sd"] > 400
    assert any("separate ethylbenzene from xylene" in remark for remark in estimator.remarks())
    assert not estimator.within(0.2)


def test_an_uncalibrated_analyte_widens_the_interval():
    estimator = MixtureEstimator(PEA)
    measure(estimator, *record(PAIR_PPB | {"toluene": 2000}, minutes=10))
    assert_finds(estimator, PAIR_PPB)
    assert "shape" in estimator.remarks()[0]


def test_a_delay_that_the_calibration_lacks_is_fitted_and_reported():
    time_s, shift_hz = record()
    estimator = MixtureEstimator(PEA)
    measure(estimator, time_s + 40, shift_hz)
    assert_finds(estimator, PAIR_PPB)
    assert any("[inlet]" in remark for remark in estimator.remarks())


def test_what_a_short_flush_leaves_is_carried_over():
    time_s = np.arange(0, 1561, 12.0)
    second_ppb = {"benzene": 2000, "ethylbenzene": 100}
    shift_hz = np.random.default_rng(0).normal(0.1 * time_s, 8)
    estimator = MixtureEstimator(PEA)
    for late_s, sample_ppb in ((0, PAIR_PPB), (360, second_ppb)):
        estimator.begin_exposure(START_S + late_s)
        estimator.end_exposure(START_S + late_s + 300)
        for name, ppb in sample_ppb.items():
            on, off = (hz_per_ppb(time_s - late_s - s, "PEA", name) for s in (0, 300))
            shift_hz += ppb * (on - off)
    estimator.update_all(time_s, shift_hz)
    assert_finds(estimator, second_ppb)
    assert estimator.latest["ethylbenzene_ppb_sd"] < 25


def test_noise_that_the_coatings_share_costs_little():
    time_s, shift_hz = record(TRIO_PPB, ARRAY)
    shift_hz += np.random.default_rng(1).normal(0, 80, (len(time_s), 1))
    estimator = MixtureEstimator(calibration(ARRAY, TRIO_PPB))
    found = measure(estimator, time_s, shift_hz)
    assert_finds(estimator, TRIO_PPB)
    assert found["benzene_ppb_sd"] < 4 * 1000 * cramer_rao(ARRAY, TRIO_PPB, 6)[0]


def test_an_array_goes_on_without_a_silent_coating():
    time_s, shift_hz = record(TRIO_PPB, ARRAY)
    shift_hz[40:, 1] = np.nan
    estimator = MixtureEstimator(calibration(ARRAY, TRIO_PPB))
    assert measure(estimator, time_s, shift_hz)["toluene_ppb_sd"] < 100
    assert_finds(estimator, TRIO_PPB)
    assert any(remark.startswith("PECH_hz stopped") for remark in estimator.remarks())


def test_a_single_name_needs_no_list():
    assert list(MixtureEstimator(PEA, analytes="benzene", coatings="PEA").findings) == ["benzene"]


def test_an_unknown_analyte_is_refused():
    with pytest.raises(InputError, match="benzene"):
        MixtureEstimator(PEA, analytes=["benzen"])


def test_the_interval_holds_early_with_time_constants_drawn_from_the_calibration():
    shares = coverage_with_drawn_taus("PEA", PAIR_PPB, minutes=3, seeds=150)
    assert ((shares >= 0.92) & (shares <= 0.99)).all()
