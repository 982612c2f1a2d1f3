"""The sensor calibration and its estimator, on curves whose truth is known."""

import math
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import median_filter

from benchtwin import ConcentrationEstimator, InputError, Recording, estimate_recording
from benchtwin.estimation.sensor.clipping import count_unclipped
from benchtwin.estimation.sensor.covariance import priors
from benchtwin.estimation.sensor.description import fit_sensor
from benchtwin.estimation.sensor.inference import Evidence, infer
from benchtwin.estimation.sensor.kinetics import Kinetics
from benchtwin.estimation.sensor.observation import planned
from benchtwin.estimation.sensor.posterior import Scale
from benchtwin.estimation.sensor.standards import Signal, Standard
from sensors_made import Sensor, measure

LEVELS = [10, 20, 40, 80, 160]
LINEAR = Sensor(
    per_level=2, tau_s=40, flush_tau_s=60, noise=0.3, drift_per_s=0.002, interval_s=2,
    exposure_s=180, rest_s=400,
)  # fmt: skip


def standard(sensor, level, random, stated=None, shown=lambda y: y, unit="V"):
    time_s, signal, (start_s,) = sensor.record([level], random)
    signals = {"s": Signal(time_s - start_s, shown(signal)[:, None], unit)}
    level = level if stated is None else stated
    return Standard(f"{level} ppm", {"benzene": level}, sensor.exposure_s, signals)


def calibrated(sensor, levels=LEVELS, stated=None):
    random = np.random.default_rng(1)
    pairs = zip(levels, stated or levels, strict=True)
    return fit_sensor([standard(sensor, c, random, s) for c, s in pairs], {"benzene": "ppm"})


def reading_of(calibration, sensor, level, share=1 / 3):
    estimator = ConcentrationEstimator(calibration)
    measure(estimator, sensor, level, np.random.default_rng(2), share)
    return estimator


@pytest.fixture(scope="module")
def linear():
    return calibrated(LINEAR, [0, *LEVELS])


def test_a_linear_sensor_gets_its_closed_form_figures(linear):
    figures = {each.name: each for each in linear.figures}
    settled = 1 - math.exp(-180 / 40)
    assert (linear.model, linear.warnings) == ("linear", ())
    for name, expected in {
        "Sensitivity": 2 * settled,
        "k_off": 1 / 40,
        "k_flush": 1 / 60,
        "Response time, t90": -40 * math.log(1 - 0.9 * settled),
        "Recovery time, t90": 60 * math.log(10),
    }.items():
        assert figures[name].value == pytest.approx(expected, rel=0.05), name
        assert 0 < figures[name].sd < 0.1 * expected


def test_the_detection_limit_is_three_times_the_scatter_of_blanks(linear):
    random = np.random.default_rng(3)
    blanks = (measure(ConcentrationEstimator(linear), LINEAR, 1, random, 1) for _ in range(12))
    limit = next(each for each in linear.figures if each.name == "Detection limit")
    assert 0.5 < limit.value / (3 * np.std([each["benzene"] for each in blanks])) < 2


def test_an_unknown_is_found_early_and_stops_the_exposure(linear):
    estimator = reading_of(linear, LINEAR, 30, share=1 / 6)
    found = estimator.latest
    assert 27 < found["benzene_low"] < 30 < found["benzene_high"] < 33
    assert estimator.within(0.05)
    assert not estimator.within(0.0001)
    assert not estimator.remarks()


def test_outside_the_range_it_says_so(linear):
    strong, early, blank = (
        reading_of(linear, LINEAR, *each) for each in [[400], [0, 0.1], [0, 0.4]]
    )
    assert (strong.latest["benzene_above"], blank.latest["benzene_below"]) == (160, 10)
    assert blank.latest["benzene_low"] == 0
    assert [each.within(0.001) for each in (strong, early, blank)] == [True, False, True]


def test_a_curve_of_another_shape_gets_a_warning(linear):
    (remark,) = reading_of(linear, replace(LINEAR, tau_s=8), 30).remarks()
    assert "unlike the standards" in remark


def test_a_saturated_sensor_tells_levels_apart_by_speed():
    sensor = replace(LINEAR, per_level=-1000, half_level=0.1, tau_s=4000, drift_per_s=0)
    calibration = calibrated(sensor)
    heights = [each.curves["s"].response[33] for each in calibration.standards]
    assert heights[-1] / heights[1] < 1.01
    for level in (30, 110):
        found = reading_of(calibration, sensor, level, share=1).latest
        assert found["benzene"] == pytest.approx(level, rel=0.03)


def test_a_film_that_keeps_its_last_sample_is_allowed_for():
    sensor = replace(LINEAR, flush_tau_s=600)
    estimator = ConcentrationEstimator(calibrated(sensor))
    time_s, signal, starts_s = sensor.record([120, 90], np.random.default_rng(4))
    for start_s in starts_s:
        estimator.begin_exposure(start_s)
        estimator.end_exposure(start_s + 180)
    assert estimator.update_all(time_s, signal)["benzene"][-1] == pytest.approx(90, rel=0.02)


@pytest.mark.parametrize("is_relative", [False, True])
def test_the_standards_decide_between_absolute_and_relative(is_relative):
    """Each standard is on a device of its own, and the unit suggests the wrong answer."""
    random, unit = np.random.default_rng(5), "V" if is_relative else "ohm"

    def device(baseline):
        return lambda y: baseline * (1 + y / 1000) if is_relative else baseline + y

    pairs = zip(LEVELS, [900, 2500, 1300, 700, 1800], strict=True)
    standards = [standard(LINEAR, c, random, shown=device(b), unit=unit) for c, b in pairs]
    calibration = fit_sensor(standards, {"benzene": "ppm"})
    assert calibration.relative == is_relative
    assert not shown_to(calibration, 30, device(2200)).remarks()


def test_the_signals_sign_and_size_do_not_matter(linear):
    tiny = replace(LINEAR, per_level=-2e-9, noise=3e-10, drift_per_s=2e-12)
    found = reading_of(calibrated(tiny, [0, *LEVELS]), tiny, 30).latest
    assert found["benzene"] == pytest.approx(30, rel=0.02)
    assert found["benzene_sd"] == pytest.approx(
        reading_of(linear, LINEAR, 30).latest["benzene_sd"], rel=0.5
    )


def test_curves_with_no_noise_at_all_are_accepted():
    exact = replace(LINEAR, noise=0, drift_per_s=0)
    assert reading_of(calibrated(exact), exact, 30).latest["benzene"] == pytest.approx(30, rel=1e-3)


def test_a_mislabelled_standard_is_named_and_left_out():
    calibration = calibrated(LINEAR, [*LEVELS, 25], stated=[*LEVELS, 250])
    (warning,) = calibration.warnings
    assert warning.startswith("250 ppm contradicts the other standards")
    assert calibration.analytes["benzene"].highest == 160
    assert reading_of(calibration, LINEAR, 30).latest["benzene"] == pytest.approx(30, rel=0.02)


def test_a_strong_standard_that_was_exposed_briefly_contradicts_nothing():
    random, brief = np.random.default_rng(1), replace(LINEAR, exposure_s=12)
    standards = [standard(LINEAR, c, random) for c in (10, 20, 40)] + [standard(brief, 80, random)]
    assert fit_sensor(standards, {"benzene": "ppm"}).warnings == ()


def test_three_standards_of_a_power_law_are_not_taken_for_a_line_that_scatters():
    quiet = replace(LINEAR, noise=0.02, drift_per_s=0)
    calibration = calibrated(quiet, np.sqrt([5, 20, 80]).tolist(), stated=[5, 20, 80])
    found = reading_of(calibration, quiet, math.sqrt(8)).latest
    assert found["benzene"] == pytest.approx(8, rel=0.1)


def test_three_standards_of_a_steep_power_law_support_a_calibration():
    quiet, levels = replace(LINEAR, noise=0.02, drift_per_s=0), [5, 20, 80]
    calibration = calibrated(quiet, [c**0.35 for c in levels], stated=levels)
    assert calibration.warnings == ()
    assert reading_of(calibration, quiet, 8**0.35).latest["benzene"] == pytest.approx(8, rel=0.1)


def shown_to(calibration, level, shown):
    """The estimator after a whole exposure, whose signal an instrument has `shown` in its way."""
    unknown = standard(LINEAR, level, np.random.default_rng(2), shown=shown).signals["s"]
    estimator = ConcentrationEstimator(calibration)
    estimator.begin_exposure(0)
    estimator.end_exposure(180)
    estimator.update_all(unknown.time_s, unknown.values)
    return estimator


def clipped_standards(levels):
    random = np.random.default_rng(1)
    return [standard(LINEAR, c, random, shown=lambda y: y.clip(max=200)) for c in levels]


def test_a_clipped_standard_is_named_and_left_out():
    calibration = fit_sensor(clipped_standards(LEVELS), {"benzene": "ppm"})
    (warning,) = calibration.warnings
    assert warning.startswith("160 ppm is clipped")
    assert reading_of(calibration, LINEAR, 60).latest["benzene"] == pytest.approx(60, rel=0.02)
    assert shown_to(calibration, 200, lambda y: y.clip(max=200)).latest["benzene_above"] == 80
    assert "160 ppm, not used" in calibration._repr_html_()


@pytest.mark.parametrize("levels", [[20, 40, 160], [160, 320, 640]])
def test_too_few_standards_that_are_not_clipped_are_refused(levels):
    with pytest.raises(InputError, match=r"160 ppm is clipped.* cannot support a calibration"):
        fit_sensor(clipped_standards(levels), {"benzene": "ppm"})


def test_a_clipped_unknown_is_read_from_its_earlier_readings_or_not_at_all(linear):
    late, at_once = (shown_to(linear, c, lambda y: y.clip(max=120)) for c in (120, 5000))
    assert late.latest["benzene"] == pytest.approx(120, rel=0.02)
    assert math.isnan(at_once.latest["benzene"])
    assert all(each.remarks()[0].startswith("s is clipped") for each in (late, at_once))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("tau_s", [3, 30])
@pytest.mark.parametrize(("noise", "step"), [(0.3, 1e-9), (2, 1), (0.1, 1), (0, 1e-9)])
@pytest.mark.parametrize("repeats", [1, 6])
def test_clipping_is_told_from_a_rounded_signal_that_settles(sign, tau_s, noise, step, repeats):
    rise = 200 * -np.expm1(-np.arange(-30, 400).clip(0) / tau_s)
    read = step * np.round(np.random.default_rng(0).normal(rise, noise) / step)

    def unclipped(limit):
        values = sign * read.clip(max=limit).repeat(repeats)[:, None]
        return count_unclipped(*np.split(values, [30 * repeats])) / repeats

    assert unclipped(math.inf) == 400
    # A quiet signal that is at its limit within a few readings looks like any other step.
    if noise > step or tau_s > 3:
        assert unclipped(160) == np.argmax(read[30:] >= 160)


def test_the_flat_peaks_of_a_median_filter_are_not_clipped():
    for noise in np.random.default_rng(0).normal(size=(100, 90)):
        before, values = np.split(median_filter(noise, 15)[:, None], [30])
        assert count_unclipped(before, values) == 60


@pytest.mark.parametrize("unit", ["nA", "V"])
def test_a_baseline_that_no_standard_had_gets_a_warning(unit):
    """On equal baselines, a current is taken as relative and a voltage as absolute."""
    random = np.random.default_rng(1)
    standards = [standard(LINEAR, c, random, shown=lambda y: y + 100, unit=unit) for c in LEVELS]
    calibration = fit_sensor(standards, {"benzene": "ppm"})
    assert not shown_to(calibration, 30, lambda y: y + 102).remarks()
    (remark,) = shown_to(calibration, 30, lambda y: y + 200).remarks()
    assert remark.startswith("the baseline of s is 1.99 times")


def test_no_standard_is_blamed_for_the_time_before_the_sample_arrives():
    random = np.random.default_rng(3)
    time_s = np.arange(-200, 120.0)
    arrived = -np.expm1(-(time_s - 45).clip(0) / 10)
    curves = {c: random.normal(c * random.normal(1, 0.02) * arrived, 0.1) for c in LEVELS}
    signals = {c: {"s": Signal(time_s, y[:, None], "V")} for c, y in curves.items()}
    standards = [Standard(str(c), {"gas": c}, 120, each) for c, each in signals.items()]
    assert fit_sensor(standards, {"gas": "ppm"}).warnings == ()


def test_an_electrode_that_jumps_and_follows_nernst_is_read_from_its_own_curves():
    random = np.random.default_rng(0)

    def electrode(level, baseline_s):
        time_s = np.arange(-baseline_s, 120.0)
        arrived = level * -np.expm1(-time_s.clip(0) / 6)
        mv = random.normal(59 * np.log10(0.3 + arrived), 0.2)
        return Standard("", {"K": level}, 120, {"E": Signal(time_s, mv[:, None], "mV")})

    # Baselines of different lengths end in bins at different times.
    standards = map(electrode, [1, 10, 100, 1000, 10_000], [360, 200, 200, 200, 200])
    estimator = ConcentrationEstimator(fit_sensor([*standards], {"K": "uM"}))
    estimator.begin_exposure(0)
    time_s, mv, *_ = electrode(300, 100).signals["E"]
    assert estimator.update_all(time_s, mv)["K"][-1] == pytest.approx(300, rel=0.1)


def test_an_exposure_in_a_gap_is_named_and_not_given_the_result_before_it(linear):
    time_s, signal, starts_s = LINEAR.record([30, 90], np.random.default_rng(4))
    table = pd.DataFrame({"time_s": time_s, "s": signal}).query("not 970 < time_s < 1170")
    recording = Recording(Path("log.csv"), table, list(table), [])
    exposures = [(start_s, start_s + 180) for start_s in starts_s]
    found = estimate_recording(ConcentrationEstimator(linear), recording, ["s"], exposures)
    values = [result.value for _, result in found.results]
    assert values == pytest.approx([30, math.nan], rel=0.02, nan_ok=True)
    assert found.remarks == ["there is no estimate: the exposure holds no readings (980 to 1160 s)"]


def test_standards_in_no_order_cannot_support_a_calibration():
    calibration = calibrated(LINEAR, [80, 20, 160, 10, 40], stated=LEVELS)
    assert "cannot support a calibration" in calibration.warnings[0]
    assert "cannot support" in reading_of(calibration, LINEAR, 30).remarks()[0]


@pytest.mark.parametrize(
    ("sensor", "levels", "cause"),
    [
        (LINEAR, [0, 10, 20], "2 exposure"),
        (replace(LINEAR, interval_s=100), LEVELS, "reading.s. in its 180 s, and needs 3"),
        (LINEAR, [10, 10, 10], "1 level"),
        (replace(LINEAR, per_level=0), LEVELS, "no response stands out"),
    ],
)
def test_too_little_is_refused_with_its_cause(sensor, levels, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(sensor, levels)


def test_curves_that_begin_at_the_injection_need_no_baseline():
    cut = replace(LINEAR, rest_s=0, drift_per_s=0)
    assert reading_of(calibrated(cut), cut, 30).latest["benzene"] == pytest.approx(30, rel=0.03)


def test_a_titration_needs_no_flush_between_its_steps():
    staircase = replace(LINEAR, rest_s=0, half_level=100, drift_per_s=0)
    time_s, signal, starts_s = staircase.record(LEVELS, np.random.default_rng(9))
    steps = [
        Standard("", {"benzene": level}, 180, {"s": Signal(time_s - start_s, signal[:, None], "V")})
        for level, start_s in zip(LEVELS, starts_s, strict=True)
    ]
    steps[1:] = [replace(each, rest_s=0, follows=True) for each in steps[1:]]
    calibration = fit_sensor([replace(each, flush_s=0) for each in steps], {"benzene": "ppm"})
    found = reading_of(calibration, replace(staircase, rest_s=400), 60).latest
    assert found["benzene"] == pytest.approx(60, rel=0.03)


def test_two_levels_with_replicates_are_enough():
    calibration = calibrated(replace(LINEAR, scatter=0.02), [10, 10, 100, 100])
    assert reading_of(calibration, LINEAR, 30).latest["benzene"] == pytest.approx(30, rel=0.06)
    repeatability = next(each for each in calibration.figures if each.name == "Repeatability")
    assert 0 < repeatability.value < 6


def test_an_array_separates_a_mixture():
    films = {"one": [(2, 40), (1, 40)], "two": [(-0.5, 20), (-3, 90)]}
    random = np.random.default_rng(6)

    def record(levels):
        signals = {}
        for name, film in films.items():
            parts = [
                replace(LINEAR, per_level=gain, tau_s=tau_s).record([level], random)
                for (gain, tau_s), level in zip(film, levels, strict=True)
            ]
            signals[name] = Signal(parts[0][0] - 400, (parts[0][1] + parts[1][1])[:, None], "V")
        return Standard(str(levels), dict(zip("ab", levels, strict=True)), 180, signals)

    mixtures = [(10, 0), (80, 0), (0, 10), (0, 80), (20, 40), (40, 20)]
    estimator = ConcentrationEstimator(fit_sensor([*map(record, mixtures)], {"a": "%", "b": "nM"}))
    estimator.begin_exposure(0)
    one, two = record((60, 15)).signals.values()
    is_early = one.time_s <= 60
    estimator.update_all(one.time_s[is_early], np.hstack([one.values, two.values])[is_early])
    assert (estimator.latest["a"], estimator.latest["b"]) == pytest.approx((60, 15), rel=0.04)
    assert (estimator.inputs, estimator.columns["b_high"]) == (("one", "two"), "nM")


def test_films_that_differ_on_one_analyte_do_not_disprove_another():
    """They see 60 and 80 of the first, as their scatter allows, and both see 15 of the second."""
    blank, evidence = planned(100, 60, interval_s=2, white=0.1), []
    sds = dict.fromkeys(priors(0.1, 180), 0.0) | {"level": 0.2}
    for uptakes, level in [((0.08, 0.01), 60), ((0.02, -0.03), 80)]:
        sites = [[(each, 0, k, k, 1) for each, k in zip(uptakes, (0.01, 0.05), strict=True)]]
        film = Kinetics(np.array(sites), np.zeros(5))
        (response,) = film.respond(np.array([[level, 15]]), blank.time_s)
        evidence.append(Evidence(replace(blank, response=response), film, sds, None))
    scale = Scale(np.array([[10, 10], [80, 80]]))
    assert scale.levels(infer(evidence, scale, 180).position) == pytest.approx([70, 15], rel=0.1)


def test_readings_one_by_one_give_the_same_with_gaps_and_spikes(linear):
    random = np.random.default_rng(7)
    time_s, signal, (start_s,) = LINEAR.record([30], random)
    signal[random.random(len(signal)) < 0.2] = math.nan
    signal[[150, 215, 230]] = 500
    whole, stepwise = ConcentrationEstimator(linear), ConcentrationEstimator(linear)
    whole.begin_exposure(start_s)
    whole.end_exposure(start_s + 180)
    table, rows = whole.update_all(time_s, signal), []
    for t, y in zip(time_s, signal, strict=True):
        rows.append(stepwise.update(t, y))
        if t in (start_s, start_s + 180):
            (stepwise.begin_exposure if t == start_s else stepwise.end_exposure)(t)
    for column, values in table.items():
        np.testing.assert_array_equal(values, [row[column] for row in rows])
    assert table["benzene"][-1] == pytest.approx(30, rel=0.02)


def test_a_drift_that_the_standards_did_not_have_is_allowed_for():
    estimator = ConcentrationEstimator(calibrated(replace(LINEAR, drift_per_s=0)))
    time_s, signal, (start_s,) = LINEAR.record([30], np.random.default_rng(8))
    estimator.begin_exposure(start_s)
    estimator.end_exposure(start_s + 180)
    found = estimator.update_all(time_s, signal + 0.1 * time_s)
    assert found["benzene"][-1] == pytest.approx(30, rel=0.02)


def test_a_jump_in_the_baseline_does_no_harm(linear):
    time_s, signal, (start_s,) = LINEAR.record([30], np.random.default_rng(8))
    estimator = ConcentrationEstimator(linear)
    estimator.begin_exposure(start_s)
    estimator.end_exposure(start_s + 60)
    found = estimator.update_all(time_s, signal + 200 * (time_s < 250))
    assert found["benzene"][-1] == pytest.approx(30, rel=0.02)


def test_without_a_baseline_it_says_why_there_is_no_estimate(linear):
    estimator = ConcentrationEstimator(linear)
    estimator.begin_exposure(0)
    assert math.isnan(estimator.update_all(np.arange(9, 60), np.arange(9, 60))["benzene"][-1])
    assert "baseline" in estimator.remarks()[0]


def test_memory_does_not_grow(linear):
    estimator, held = ConcentrationEstimator(linear), []
    tracemalloc.start()
    for day in range(3):
        estimator.update_all(5000.0 * day + np.arange(5000), np.zeros(5000))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[0] < 20_000
