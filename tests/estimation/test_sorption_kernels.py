import math

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.integrate import quad, solve_ivp
from scipy.linalg import block_diag, expm
from scipy.stats import multivariate_normal

from benchtwin.estimation.film import Loads, turning_time_s, uptake
from benchtwin.estimation.sorption.amounts import read_amounts
from benchtwin.estimation.sorption.constants import BINS, CURVATURE_PER_SLOPE
from benchtwin.estimation.sorption.curves import PARAMETER, TERM, Layout
from benchtwin.estimation.sorption.fit import fit
from benchtwin.estimation.sorption.history import BIN, History, append
from benchtwin.estimation.sorption.hypotheses import HYPOTHESIS, STRAIGHT, WHITE, every_drift
from benchtwin.estimation.sorption.model import Model
from benchtwin.estimation.sorption.presence import weigh_subsets
from benchtwin.estimation.sorption.regression import Noise, Posterior, invert, regress
from benchtwin.estimation.sorption.whitening import STATE, Whitened, whiten


def single_readings(time_s):
    return np.array([(t, 0.0, 1.0) for t in time_s], BIN)


def van_loan(dynamics, diffusion, step):
    """The exact transition and process noise of a continuous model."""
    size = len(dynamics)
    both = expm(np.block([[-dynamics, diffusion], [0 * dynamics, dynamics.T]]) * step)
    transition = both[size:, size:].T
    return transition, transition @ both[:size, size:]


@pytest.mark.parametrize(
    ("slope_walk", "jerk_walk", "share", "level_step", "is_fluctuation"),
    [
        (0, 0, 0, 0, False),
        (90, 0, 0, 0.4, False),
        (0, 400, 0, 2, True),
        (24, 96, 0.7, 0, False),
    ],
)
def test_the_drift_filter_equals_filterpy(slope_walk, jerk_walk, share, level_step, is_fluctuation):
    random, count = np.random.default_rng(0), 50
    time_s, series = np.sort(random.uniform(0, 600, count)), random.normal(size=(count, 1))
    row = (0, 0, 1, slope_walk, jerk_walk, share, 4, level_step, is_fluctuation)
    bins = single_readings(time_s)
    bins["count"] = random.choice([0, 1, 1, 6], count)
    bins["half_width_s"] = 4.0 * (bins["count"] > 1)
    history = History(bins, series, -math.inf, time_s[30])
    out = Whitened(np.empty((count, 1)), white := np.empty((count, 1)), np.empty(1, STATE))
    log_spread, _ = whiten(history, series, np.array([row], HYPOTHESIS)[0], out)

    total = np.maximum(bins["count"], 1).sum()
    slope_rate, jerk_rate, decay = 3 * slope_walk**2 / total, 4 * jerk_walk**2 / total, total / 4
    dynamics = block_diag(np.eye(4, k=1), -decay)
    diffusion = np.diag([0, slope_rate, 0, jerk_rate, 2 * decay * share])
    # Of the mean over a bin: the part of the curvature in it, and the variance of correlated noise.
    width = 8 / np.ptp(time_s)
    bend = quad(lambda t: t**2 / 2, -width / 2, width / 2)[0] / width
    kept = quad(lambda lag: 2 * (1 - lag) * math.exp(-decay * width * lag), 0, 1)[0]
    peer = KalmanFilter(5, 1)
    peer.P = np.diag([0.0, 0, jerk_rate, jerk_rate, share])
    for row, step in enumerate(np.diff(time_s, prepend=time_s[0]) / np.ptp(time_s)):
        diffusion[0, 0] = total * level_step**2 * (row > 30 or not is_fluctuation)
        peer.F, peer.Q = van_loan(dynamics, diffusion, step)
        peer.predict()
        expected = 0.0
        if readings := bins["count"][row]:
            seen = [1, 0, bend, 0, kept**0.5] if readings > 1 else [1, 0, 0, 0, 1]
            peer.update(series[row], R=(1 - share) / readings, H=np.array([seen], float))
            log_spread -= math.log(peer.S.item())
            expected = peer.y.item() / peer.S.item() ** 0.5
        assert white[row, 0] == pytest.approx(expected, abs=1e-9)
    assert out.states["level"][0] == pytest.approx(peer.x[0].item(), abs=1e-9)
    assert log_spread == pytest.approx(0, abs=1e-9)


def test_the_regression_equals_filterpy_and_the_joint_gaussian():
    random, count, sds = np.random.default_rng(0), 30, np.array([2.0, 0.5, 1.0])
    design, readings = random.normal(size=(count, 3)), random.normal(size=count)
    parameters = np.array([(0, 0, sd, np.inf) for sd in sds], PARAMETER)
    layout = Layout(
        np.arange(3), np.zeros(4, int), np.arange(-1, 3), np.arange(1, 4)[:, None].copy()
    )
    white = np.column_stack([readings, design])
    # The floor is far above the scatter, so the noise stays.
    noise = Noise(np.full((1, 1), 100.0), np.zeros((1, 1)), np.full(1, 100.0))
    mean, covariance = out = Posterior(np.empty(3), np.empty((3, 3)))
    data, bins = Whitened(white, white, np.empty(4, STATE)), single_readings(range(count))
    log_evidence, _ = regress(bins, data, layout, parameters, noise, out)

    peer = KalmanFilter(3, 1)
    peer.P = np.diag(sds**2)
    for row, reading in zip(design, readings, strict=True):
        peer.update(reading, R=100.0, H=row[np.newaxis])
    np.testing.assert_allclose(mean, peer.x.ravel(), atol=1e-9, rtol=0)
    np.testing.assert_allclose(covariance, peer.P, atol=1e-9, rtol=0)
    joint = multivariate_normal(cov=design * sds**2 @ design.T + 100 * np.eye(count))
    assert log_evidence - count / 2 * math.log(math.tau) == pytest.approx(joint.logpdf(readings))


@pytest.mark.parametrize("bend", [0, 3, 300])
def test_climbing_the_ladders_gives_what_trying_every_drift_does(bend):
    time_s = np.arange(60.0)
    values = np.random.default_rng(0).normal(bend * np.sin(time_s / 20))[:, np.newaxis]
    history = History(single_readings(time_s), values, -math.inf, math.inf)
    ladders = every_drift((WHITE,), was_straight=False)
    every = ladders.copy()
    every["rows_to_milder"] = 0

    def fitted(hypotheses):
        line, noise = Model(1), Noise(np.eye(1), np.zeros((1, 1)), np.full(1, 1e-9))
        return fit(history, line.curve, noise, line.baseline, hypotheses, STRAIGHT)

    climbed, tried = fitted(ladders), fitted(every)
    assert np.isfinite(climbed.scores).sum() < np.isfinite(tried.scores).sum() == len(every)
    assert climbed.best == tried.best
    assert climbed.log_evidence == pytest.approx(tried.log_evidence, abs=0.05)


def test_the_amounts_equal_their_plain_matrix_form():
    random, weights = np.random.default_rng(0), np.array([[0.3, 0.9], [0.7, 0.1]])
    mean, covariance = random.normal(size=10), np.cov(random.normal(size=(10, 30)))
    terms = np.zeros(4, TERM)
    terms["coating"], terms["analyte"] = np.divmod(np.arange(4), 2)
    terms["amplitude"], terms["log_gain"], terms["log_tau"] = (
        [0, 1, 0, 1],
        range(2, 6),
        range(6, 10),
    )
    by_gain = np.hstack([np.diag(mean[:2] * row) for row in weights])
    slopes = np.hstack([np.eye(2), by_gain, np.zeros((2, 4))])
    bend = CURVATURE_PER_SLOPE * slopes @ covariance[:, 6:]
    amounts, spread = read_amounts(terms, weights, mean, covariance)
    np.testing.assert_allclose(amounts, slopes @ mean + bend.sum(axis=1) / 2)
    np.testing.assert_allclose(spread, slopes @ covariance @ slopes.T + bend @ bend.T / 2)


@pytest.mark.parametrize(("tau_s", "mixing_s"), [(36.0, 8.0), (8.0, 8.0), (3.0, 30.0)])
@pytest.mark.parametrize("time_s", [2.0, 40.0])
def test_a_bin_holds_the_mean_of_two_lags_in_series(tau_s, mixing_s, time_s):
    start = Loads(film=0.3, cell=0.8, supply=1.0)
    rates = np.array([[-1 / tau_s, 1 / tau_s, 0], [0, -1 / mixing_s, 1 / mixing_s], [0, 0, 0]])
    area, _ = quad(lambda t: (expm(rates * max(t, 0)) @ start)[0], time_s - 5, time_s + 5)
    assert uptake(start, time_s, 5.0, tau_s, mixing_s) == pytest.approx(area / 10, rel=1e-6)


@pytest.mark.parametrize(("tau_s", "mixing_s"), [(36.0, 8.0), (8.0, 8.0), (3.0, 30.0)])
@pytest.mark.parametrize("start", [Loads(0.5, 1.0, 0.0), Loads(0.3, 0.0, 1.0)])
def test_the_film_turns_where_a_numerical_solution_does(start, tau_s, mixing_s):
    def rates(_, loads):
        return (loads[1] - loads[0]) / tau_s, (start.supply - loads[1]) / mixing_s

    solved = solve_ivp(rates, (0, 40), start[:2], events=lambda _, y: y[1] - y[0], rtol=1e-8)
    assert turning_time_s(start, tau_s, mixing_s) == pytest.approx(solved.t_events[0][0], rel=1e-4)


def test_the_inverse_equals_numpys_and_an_indefinite_matrix_is_refused():
    root = np.random.default_rng(0).normal(size=(7, 9))
    inverse = (matrix := root @ root.T).copy()
    assert invert(inverse) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix))
    assert math.isnan(invert(np.array([[1.0, 2.0], [2.0, 1.0]])))


def test_merging_keeps_the_count_and_the_mean_of_the_readings():
    bins, values, size = np.zeros(BINS, BIN), np.zeros((BINS, 1)), 0
    readings = np.random.default_rng(0).normal(size=(3000, 1))
    for time_s, reading in enumerate(readings):
        size = append(History(bins, values, -np.inf, 1000.0), size, float(time_s), reading)
    assert (size, bins["count"].sum()) == (BINS, 3000)
    assert np.average(values[:, 0], weights=bins["count"]) == pytest.approx(readings.mean())
    assert bins["count"][np.searchsorted(bins["time_s"], 1001)] == 1


def test_a_negative_concentration_gives_way_to_the_best_fit_without_it():
    covariance = np.array([[100.0, -45.0], [-45.0, 25.0]])
    amounts, chances = weigh_subsets(np.array([-10.0, 200]), covariance, np.ones(2))
    np.testing.assert_allclose(amounts, [0, 200 - 10 * 45 / 100])
    assert chances[0] < 0.25 < 0.99 < chances[1]


def test_readings_that_say_nothing_leave_even_odds():
    _, chances = weigh_subsets(np.zeros(2), 1e14 * np.eye(2), np.ones(2))
    np.testing.assert_allclose(chances, 0.5, atol=0.01)
