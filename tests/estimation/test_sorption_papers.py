import math
from functools import partial

import numpy as np
import pytest
from filterpy import kalman as filterpy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import curve_fit

from benchtwin import CoatingCalibration, InputError
from benchtwin.estimation import baselines
from benchtwin.estimation.papers import sothivelr, wenzel
from benchtwin.estimation.papers.sothivelr import kernel as sothivelr_kernel
from benchtwin.estimation.papers.wenzel import kernel as wenzel_kernel
from scoring import rms
from sorption import rise
from sorption_papers import against_the_fit, share_of_pairs_found

THESIS_TIME_S = np.arange(0, 2400, 12.0)
THESIS_EXPOSURE = [(900, 1800)]
WENZEL_TIME_S = np.arange(0, 39_601, 30.0)
WENZEL_EXPOSURES = [(3600, 9600), (15_600, 21_600), (27_600, 33_600)]
WENZEL_HZ = np.array([-4800, -9500, -14_300])


def calibration(scale=1, inlet=(), **analytes):
    analytes = analytes or {"benzene": (244, 36.1), "ethylbenzene": (2240, 204)}
    film = {a: {"sensitivity_hz_per_ppm": s * scale, "tau_s": t} for a, (s, t) in analytes.items()}
    return CoatingCalibration.parse({"coatings": {"PEA": film}, "inlet": dict(inlet)})


def response(time_s, tau_s, exposures, sizes):
    pulses = [rise(time_s - start, tau_s) - rise(time_s - end, tau_s) for start, end in exposures]
    return np.dot(sizes, pulses)


def thesis_signal(*shifts_and_taus, seed=0, noise_hz=8):
    parts = [response(THESIS_TIME_S, tau, THESIS_EXPOSURE, [hz]) for hz, tau in shifts_and_taus]
    noise = np.random.default_rng(seed).normal(0, noise_hz, len(THESIS_TIME_S))
    return sum(parts) + 300 + THESIS_TIME_S / 10 + noise


def wenzel_baseline(seed):
    random = np.random.default_rng(seed)
    angle = math.tau * (random.random() + WENZEL_TIME_S / (3600 * random.uniform(4, 8)))
    return 2000 * np.sin(angle) + random.normal(0, 15, len(WENZEL_TIME_S))


def scheduled(method, exposures):
    for start_s, end_s in exposures:
        method.begin_exposure(start_s)
        method.end_exposure(end_s)
    return method


def on_thesis_bench(method, signal):
    return scheduled(method, THESIS_EXPOSURE).update_all(THESIS_TIME_S, signal)


def wenzel_errors(method, signal, exposures=WENZEL_EXPOSURES):
    found = scheduled(method, exposures).update_all(WENZEL_TIME_S, signal)["response"]
    return found[np.searchsorted(WENZEL_TIME_S, [end for _, end in exposures])] / WENZEL_HZ - 1


class TestLinearKernelsEqualFilterpy:
    random = np.random.default_rng(0)
    time_s, signal = np.cumsum(random.uniform(5, 20, 80)), random.normal(0, 5, 80)

    def test_the_baseline(self):
        x, p = np.zeros(2), np.diag([100.0, 1.0])
        mean, covariance = x.copy(), p.copy()
        baselines.filter_line(mean, covariance, self.time_s, self.signal)
        for t, y in zip(self.time_s, self.signal, strict=True):
            x, p = filterpy.update(x, p, y, 1.0, np.array([[1, t]]))
        np.testing.assert_allclose(mean, x, rtol=1e-9)
        np.testing.assert_allclose(covariance, p, rtol=1e-9)

    def test_sothivelr(self):
        tau_s = np.array([36.1, 204])
        start = np.outer(np.log(tau_s), [0, 0, 1]).ravel(), np.diag([0, 1e3, 0] * 2)
        progress = np.zeros(1, sothivelr_kernel.PROGRESS)
        state = sothivelr_kernel.Filter(*start, progress, np.zeros(2), 10.0, 0.0, math.inf, 204.0)
        steps = sothivelr_kernel.Steps(*np.empty((2, 80, 6)), *np.empty((3, 80)))
        sothivelr_kernel.filter_exposure(state, self.time_s, self.signal, steps)
        x, p = np.zeros(2), 1e3 * np.eye(2)
        for row, (t, y) in enumerate(zip(self.time_s, self.signal, strict=True)):
            x, p = filterpy.update(x, p, y, 10.0, rise(t, tau_s)[np.newaxis])
            np.testing.assert_allclose(steps.mean[row, 1::3], x, rtol=0, atol=1e-9)
            np.testing.assert_allclose(steps.sd[row, 1::3] ** 2, np.diag(p), rtol=1e-9)

    def test_wenzel(self):
        x, p = np.zeros(4), np.diag([0, 1, 100, 1e4])
        start = np.array([[*x, 0, math.log(200)]]), np.pad(p, (0, 2))[np.newaxis]
        bank = wenzel_kernel.Bank(*start, *np.zeros((4, 1)), 40.0, 1e-4)
        mean, sd = np.empty((2, 80, 6))
        wenzel_kernel.filter_readings(bank, True, self.time_s, self.signal, mean, sd)
        for row, step_s in enumerate(np.diff(self.time_s, prepend=0)):
            kept = math.exp(-step_s / 200)
            f = np.array([[kept, 0, 0, 1 - kept], [0, 1, 0, 0], [0, step_s, 1, 0], [0, 0, 0, 1]])
            x, p = filterpy.predict(x, p, f, np.diag([0, 1e-4 * step_s, 0, 0]))
            x, p = filterpy.update(x, p, self.signal[row], 40.0, np.array([[1.0, 0, 1, 0]]))
            np.testing.assert_allclose(mean[row, :4], x, rtol=0, atol=1e-9)
            np.testing.assert_allclose(sd[row, :4] ** 2, np.diag(p), rtol=1e-9)


@pytest.mark.parametrize(
    ("shift_hz", "tau_s", "tabulated_s", "minutes", "thesis_error"),
    [
        (-1820, 202.36, 204, 2, 0.1053),
        (-210, 35.15, 34.6, 1, 0.0748),
        (-560, 79.63, 84.2, 3, 0.0538),
    ],
)
def test_the_ekf_is_as_early_as_in_tables_5_1_to_5_3(
    shift_hz, tau_s, tabulated_s, minutes, thesis_error
):
    errors = []
    for seed in range(20):
        method = sothivelr.SingleAnalyteEKF(tabulated_s, tau_sd=0.05 * tabulated_s)
        found = on_thesis_bench(method, thesis_signal((shift_hz, tau_s), seed=seed))
        early, late = found["response"][[75 + 5 * minutes, -1]] / shift_hz
        errors.append([early - 1, late - 1, found["tau_s"][-1] / tau_s - 1])
    assert (rms(errors, axis=0) < [thesis_error, 0.025, 0.1]).all()


def test_the_ekf_finds_a_late_start_and_is_within_the_errors_of_table_5_1():
    ekf, parts = partial(sothivelr.SingleAnalyteEKF, 204), [(-1820, 202.36)]
    (found,) = against_the_fit(sothivelr.SingleAnalyteFit, [ekf], parts, [2, 3, 4], seeds=9)
    assert (found[:, 0] < [0.1053, 0.0631, 0.0349]).all()


def test_the_pair_that_fits_best_is_the_one_in_the_sample():
    assert share_of_pairs_found(sothivelr.BestPairEKF, seeds=9) == 1


def test_an_ekf_that_is_lost_says_so():
    good, lost = sothivelr.SingleAnalyteEKF(204), sothivelr.SingleAnalyteEKF(900)
    for method in (good, lost):
        on_thesis_bench(method, thesis_signal((-1820, 202)))
    assert good.remarks() == []
    assert "unreliable" in lost.remarks()[0]


@pytest.mark.parametrize("kind", [sothivelr.MixtureKF, sothivelr.MixtureEKF, sothivelr.MixtureFit])
def test_the_shifts_of_table_5_9_give_the_concentrations_of_table_5_10(kind):
    method = kind(calibration(benzene=(257, 34.6), toluene=(746, 92.6)))
    on_thesis_bench(method, thesis_signal((-320, 34.6), (-260, 92.6), noise_hz=0.01))
    assert method.latest["benzene_ppb"] == pytest.approx(1245, abs=0.6)
    assert method.latest["toluene_ppb"] == pytest.approx(349, abs=0.6)


def test_the_inlet_postpones_the_step():
    late = response(THESIS_TIME_S - 23, 36.1, THESIS_EXPOSURE, [-244])
    pea = calibration(inlet={"delay_s": 15, "mixing_s": 8})
    method = sothivelr.MixtureKF(pea, noise_sd=1)
    assert on_thesis_bench(method, late)["benzene_ppb"][90] == pytest.approx(1000, rel=1e-4)


def test_the_fit_equals_scipy():
    method = sothivelr.SingleAnalyteFit()
    corrected = on_thesis_bench(method, thesis_signal((-560, 80)))["corrected"][76:151]
    expected, covariance = curve_fit(
        lambda t, hz, tau: hz * rise(t, tau), THESIS_TIME_S[76:151] - 900, corrected, [-500, 60]
    )
    found = [method.latest[name] for name in ("response", "tau_s", "response_sd", "tau_s_sd")]
    np.testing.assert_allclose(found, [*expected, *np.sqrt(np.diag(covariance))], rtol=1e-5)


def test_the_outliers_of_section_4_4_2_go_through_eq_4_12():
    signal = thesis_signal((-122, 36.1), (-1792, 204), noise_hz=2)
    rows = 74 + np.array([8, 15, 25, 35, 45, 50, 70])
    signal[rows] += [500, 700, -500, 900, -800, -500, 700]
    signal[70] += 900
    plain = sothivelr.MixtureFit(calibration())
    on_thesis_bench(plain, signal)
    mended = sothivelr.MixtureFit(calibration(), outlier_threshold=300)
    found = on_thesis_bench(mended, signal)
    assert np.flatnonzero(found["outlier"] == 1).tolist() == rows.tolist()
    raw, share = (signal - found["baseline"])[rows], 12 / (204 + 12)
    low_passed = share * raw + (1 - share) * found["corrected"][rows - 1]
    np.testing.assert_allclose(found["corrected"][rows], low_passed)
    assert abs(mended.latest["benzene_ppb"] - 500) < abs(plain.latest["benzene_ppb"] - 500) / 3


@pytest.mark.parametrize(
    ("feature", "expected"),
    [("difference", -150), ("relative", 0.25), ("fractional", -0.75), ("log-relative", -1.3863)],
)
def test_the_features_of_table_1_1_and_their_errors(feature, expected):
    clean, found = np.repeat([200.0, 50.0], 20), []
    for seed in range(200):
        method = scheduled(sothivelr.SteadyStateFeature(feature, noise_sd=1), [(19.5, 40)])
        method.update_all(range(40), clean + np.random.default_rng(seed).normal(size=40))
        found.append(method.latest["response"])
    assert np.mean(found) == pytest.approx(expected, rel=0.005)
    assert np.std(found) == pytest.approx(method.latest["response_sd"], rel=0.15)


def test_each_baseline_joins_the_lines_as_its_paper_says():
    t = np.arange(400.0)
    signal = np.where(t < 200, 5 + 2 * t, 900 - t)
    before, after = 93, 392  # The middles of the 15 readings on either side.
    expected = {
        "constant": np.full(400, signal[before]),
        "extrapolation": 5 + 2 * t,
        "interpolation": signal[before] + (2 - 1) / 2 * (t - before),
        "linear": np.interp(t, [before, after], signal[[before, after]]),
        "cubic": CubicHermiteSpline([before, after], signal[[before, after]], [2, -1])(t),
    }
    for name, baseline in expected.items():
        found = scheduled(wenzel.BaselineDifference(name), [(100, 150)]).update_all(t, signal)
        np.testing.assert_allclose(found["baseline"][101:after], baseline[101:after], rtol=1e-6)


def test_the_methods_rank_as_in_table_i():
    clean = response(WENZEL_TIME_S, 1200, WENZEL_EXPOSURES, WENZEL_HZ)
    known, unknown, cubic, linear = (
        rms([wenzel_errors(new(), clean + wenzel_baseline(seed)) for seed in range(20)], axis=0)
        for new in (
            lambda: wenzel.DriftKF(1200),
            lambda: wenzel.DriftEKFBank(1500),
            lambda: wenzel.BaselineDifference("cubic"),
            lambda: wenzel.BaselineDifference("linear"),
        )
    )
    assert (known < [0.1, 0.03, 0.03]).all()  # As the paper says of its figure 2.
    assert unknown / [0.133, 0.032, 0.014] == pytest.approx(1.25, abs=0.75)
    assert known.sum() < unknown.sum() < cubic.sum() < linear.sum()


def test_wenzels_filter_does_not_warn_on_its_own_model():
    clean = response(WENZEL_TIME_S, 1200, WENZEL_EXPOSURES, WENZEL_HZ)
    wenzel_errors(method := wenzel.DriftKF(1200), clean + wenzel_baseline(0))
    assert method.remarks() == []


def test_what_a_short_flush_leaves_carries_over():
    exposures = [(3600, 9600), (10_200, 16_200), (16_200, 22_200)]
    signal = response(WENZEL_TIME_S, 1200, exposures, WENZEL_HZ) + WENZEL_TIME_S / 10
    errors = wenzel_errors(wenzel.DriftKF(1200, noise_sd=15), signal, exposures)
    assert np.abs(errors).max() < 1e-4


def test_irreversible_sorption_becomes_the_new_baseline():
    exposures = [(3600, 12_000), (12_600, 21_000), (21_600, 30_000)]
    signal = sum(
        hz * rise(np.minimum(WENZEL_TIME_S, end) - start, 1200)
        for hz, (start, end) in zip(WENZEL_HZ, exposures, strict=True)
    )
    told = wenzel.DriftKF(1200, irreversible=True, noise_sd=15)
    assert np.abs(wenzel_errors(told, signal, exposures)).max() < 2e-3
    untold = wenzel.DriftKF(1200, noise_sd=15)
    assert np.abs(wenzel_errors(untold, signal, exposures)).max() > 2e-2


ONLINE = {
    "single EKF": lambda unit: sothivelr.SingleAnalyteEKF(70, outlier_threshold=300 * unit),
    "mixture KF": lambda unit: sothivelr.MixtureKF(calibration(unit)),
    "mixture EKF": lambda unit: sothivelr.MixtureEKF(calibration(unit)),
    "pairs": lambda unit: sothivelr.BestPairEKF(
        calibration(unit, a=(9, 30), b=(9, 70), c=(9, 200))
    ),
    "difference": lambda unit: sothivelr.SteadyStateFeature(baseline="extrapolation"),
    "drift KF": lambda unit: wenzel.DriftKF(70, irreversible=True),
    "bank": lambda unit: wenzel.DriftEKFBank(70),
}
OFFLINE = {
    "single fit": lambda unit: sothivelr.SingleAnalyteFit(),
    "mixture fit": lambda unit: sothivelr.MixtureFit(calibration(unit)),
    "interpolated": lambda unit: sothivelr.MixtureKF(calibration(unit), baseline="interpolation"),
    "cubic": lambda unit: wenzel.BaselineDifference("cubic"),
}
TWO_EXPOSURES = [(300, 600), (1200, 1450)]
seeds, few = st.integers(0, 10**6), settings(max_examples=6)


def ragged(seed):
    """Uneven and repeated times, and missing readings."""
    random = np.random.default_rng(seed)
    time_s = np.sort(random.uniform(0, 2100, 220)).round()
    signal = response(time_s, 75, TWO_EXPOSURES, [-500, -300]) + random.normal(time_s / 20, 5)
    return time_s, np.where(random.random(220) < 0.1, math.nan, signal)


def table(method, time_s, signal):
    return np.transpose(list(scheduled(method, TWO_EXPOSURES).update_all(time_s, signal).values()))


@pytest.mark.parametrize("name", ONLINE)
@few
@given(seeds)
def test_a_stream_that_learns_of_each_switch_late_equals_the_array_call(name, seed):
    stream, rows = ONLINE[name](1), []
    switches = [stream.begin_exposure, stream.end_exposure] * 2
    switches = list(zip(np.ravel(TWO_EXPOSURES), switches, strict=True))
    for t, y in zip(*ragged(seed), strict=True):
        while switches and switches[0][0] < t:
            switch_s, switch = switches.pop(0)
            switch(switch_s)
        rows.append(list(stream.update(t, y).values()))
    assert math.isfinite(rows[-1][0])
    np.testing.assert_array_equal(rows, table(ONLINE[name](1), *ragged(seed)))


@pytest.mark.parametrize("name", ONLINE)
@few
@given(seeds, st.integers(1, 219))
def test_no_output_depends_on_a_later_reading(name, seed, row):
    time_s, signal = ragged(seed)
    changed = np.append(signal[:row], signal[row:] * 3 + 1000)
    first, second = (table(ONLINE[name](1), time_s, y)[:row] for y in (signal, changed))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("name", ONLINE | OFFLINE)
@few
@given(seeds, st.sampled_from([1e-9, 1e-3, 1e6]), st.floats(-1e6, 1e6))
def test_results_follow_a_change_of_unit_and_offset(name, seed, unit, offset):
    new, (time_s, signal) = (ONLINE | OFFLINE)[name], ragged(seed)
    plain = table(new(1), time_s, signal)
    changed = table(new(unit), time_s, (signal + offset) * unit)
    for index, (column, own_unit) in enumerate(new(1).columns.items()):
        back = changed[:, index] / (1 if own_unit is not None else unit)
        back -= offset * (column in ("baseline", "fit"))
        np.testing.assert_allclose(back, plain[:, index], rtol=1e-4, atol=0.02, err_msg=column)


@pytest.mark.parametrize("name", OFFLINE)
def test_a_method_that_looks_ahead_says_so_and_refuses_a_stream(name):
    time_s, signal = ragged(0)
    method = scheduled(OFFLINE[name](1), TWO_EXPOSURES)
    assert "looks ahead" in method.remarks()[0]
    with pytest.raises(InputError, match="cannot follow a stream"):
        method.update(time_s[0], signal[0])
    method.update_all(time_s[:100], signal[:100])
    with pytest.raises(InputError, match="in one `update_all`"):
        method.update_all(time_s[100:], signal[100:])


@pytest.mark.parametrize("name", ONLINE | OFFLINE)
def test_without_a_baseline_there_is_a_remark_and_no_estimate(name):
    method = scheduled((ONLINE | OFFLINE)[name](1), [(10, 1000)])
    method.update_all(THESIS_TIME_S, thesis_signal())
    assert math.isnan(method.latest[next(iter(method.findings.values()))])
    assert "4 readings of the baseline before" in method.remarks()[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wenzel.DriftKF(0), "tau_s must be above zero"),
        (lambda: wenzel.BaselineDifference("qubic"), "Did you mean 'cubic'"),
        (lambda: sothivelr.SteadyStateFeature("ratio"), "unknown feature"),
        (lambda: sothivelr.SingleAnalyteFit(outlier_threshold=1), "needs a guess"),
        (lambda: sothivelr.MixtureKF(calibration(), analytes=["xylene"]), "unknown analyte"),
        (lambda: scheduled(wenzel.DriftKF(1), [(0, 5), (4, 9)]), "in order"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
