import allantools
import numpy as np
import pytest

from benchtwin import InputError, allan_deviation

INDEX = np.arange(20_000.0)
WHITE = np.random.default_rng(0).normal(size=len(INDEX))


@pytest.mark.parametrize("count", [9, 64, 1001])
@pytest.mark.parametrize("interval_s", [0.1, 60])
def test_equals_allantools(count, interval_s):
    readings = 400 + WHITE[:count] + 0.1 * np.cumsum(WHITE[-count:])
    taus_s, deviation, _, pairs = allantools.oadev(readings, 1 / interval_s, data_type="freq")
    allan = allan_deviation(interval_s * INDEX[:count], readings)

    np.testing.assert_allclose(allan.tau_s, taus_s)
    np.testing.assert_allclose(allan.deviation, deviation, rtol=1e-9)
    np.testing.assert_array_equal(allan.pairs, pairs)


def test_equals_allantools_at_chosen_times_and_leaves_out_those_too_long():
    _, deviation, *_ = allantools.oadev(WHITE, data_type="freq", taus=[3, 10, 77])
    allan = allan_deviation(INDEX, WHITE, tau_s=[10, 3, 77, 1e6])

    np.testing.assert_allclose(allan.deviation, deviation, rtol=1e-9)


def test_the_best_time_lies_where_drift_overtakes_noise():
    """The variance is 1 / tau + (slope tau)² / 2, which is least at slope ** (-2 / 3)."""
    allan = allan_deviation(INDEX, WHITE + INDEX / 512)

    assert (allan.best_tau_s, allan.is_still_falling) == (64, False)
    assert allan.detection_limit == pytest.approx(3 * (1.5 / 64) ** 0.5, rel=0.05)
    assert allan_deviation(INDEX, WHITE).is_still_falling


def test_jitter_and_order_do_not_matter():
    jittered_s = 1.7e9 + INDEX + np.random.default_rng(1).uniform(-0.05, 0.05, len(INDEX))
    allan = allan_deviation(jittered_s[::-1], WHITE[::-1])

    assert allan.deviation[:8] == pytest.approx(allan_deviation(INDEX, WHITE).deviation[:8], 0.01)


def test_no_average_reaches_across_a_gap():
    is_late = INDEX >= 10_000
    allan = allan_deviation(INDEX + 1e7 * is_late, WHITE + 1000 * is_late)

    assert allan.deviation[:6] == pytest.approx(allan.tau_s[:6] ** -0.5, rel=0.1)


@pytest.mark.parametrize("kind", ["missing", "random", "shared"])
def test_white_noise_falls_with_the_readings_that_there_are(kind):
    random = np.random.default_rng(1)
    time_s, readings = {
        "missing": (INDEX / 2, np.where(random.random(len(INDEX)) < 0.5, np.nan, WHITE)),
        "random": (np.cumsum(random.exponential(size=len(INDEX))), WHITE),
        "shared": (INDEX // 6 * 6, WHITE),
    }[kind]
    allan = allan_deviation(time_s, readings, tau_s=[24, 96])

    assert allan.deviation == pytest.approx(allan.tau_s**-0.5, rel=0.1)


@pytest.mark.parametrize(
    ("time_s", "readings", "tau_s", "message"),
    [
        ([0, 1, 2], [1, np.nan, 2], (), "three or more"),
        ([0, 1, 2], [1, 2], (), "a time for each"),
        (INDEX, WHITE, [0.5], "shorter than the interval"),
        (INDEX, WHITE, [1e6], "too few"),
    ],
)
def test_says_why_there_is_no_deviation(time_s, readings, tau_s, message):
    with pytest.raises(InputError, match=message):
        allan_deviation(time_s, readings, tau_s=tau_s)
