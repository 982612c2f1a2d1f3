import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchtwin.estimation.sensor.kinetics import Exposures, Kinetics, respond_in_turn

# By site and analyte: uptake, k_on, k_off, k_flush, exponent.
SITES = np.array(
    [
        [[0.5, 0.004, 0.02, 0.002, 0.8], [-0.2, 0.001, 0.05, 0.01, 1.0]],
        [[0.1, 0.0005, 0.001, 0.0001, 0.8], [0.3, 0.002, 0.004, 0.004, 1.0]],
    ]
)
STEP, DELAY_S, BULK = 0.7, 4.0, np.array([0.05, -0.02])
LEVELS = np.array([[3.0, 10.0], [8.0, 0.0]])
DURATION_S, REST_S = 100.0, 200.0


def integrated(time_s, mixing_s):
    """Two exposures, the first from time zero, by a general solver."""
    uptake, k_on, k_off, k_flush, exponent = np.moveaxis(SITES, -1, 0)

    def rates(t, state):
        number, since_s = divmod(t, DURATION_S + REST_S)
        held, mixed, step = state[:4].reshape(2, 2), state[4:6].clip(0), state[6]
        is_exposed = since_s < DURATION_S and number < 2
        supplied = LEVELS[int(number)] if is_exposed else np.zeros(2)
        crowding = (k_on * mixed**exponent).sum(axis=1, keepdims=True)
        settled = uptake * mixed**exponent / (k_off + crowding)
        release = np.where(is_exposed | (abs(held) < abs(settled)), k_off, k_flush)
        inlet = [*(supplied - mixed), is_exposed * (STEP + BULK @ supplied) - step]
        return [*((release + crowding) * (settled - held)).ravel(), *np.divide(inlet, mixing_s)]

    solution = solve_ivp(rates, (0, 600), np.zeros(7), dense_output=True, rtol=1e-8, max_step=1)
    return solution.sol(time_s - DELAY_S)[[0, 1, 2, 3, 6]].sum(axis=0)


@pytest.mark.parametrize("mixing_s", [3.0, 1 / (0.05 + 0.004 * 3**0.8 + 0.01)])
def test_the_steps_equal_an_integration(mixing_s):
    """The second mixing time equals a site's own, where the formula is 0/0."""
    time_s = np.linspace(5, 250, 50)
    model = Kinetics(SITES, np.array([STEP, DELAY_S, mixing_s, *BULK]))
    first = model.respond(LEVELS[:1], time_s, DURATION_S)[0]
    assert first == pytest.approx(integrated(time_s, mixing_s), abs=2e-3 * first.max())

    left = model.left_by(LEVELS[0], DURATION_S, None, REST_S)
    second = model.respond(LEVELS[1:], time_s, DURATION_S, left)[0]
    assert second == pytest.approx(integrated(time_s + 300, mixing_s), abs=2e-3 * second.max())

    durations_s, rests_s = np.full(2, DURATION_S), np.array([np.inf, REST_S])
    exposures = Exposures(LEVELS, durations_s, rests_s, np.array([time_s, time_s]))
    in_turn = respond_in_turn(SITES[None], model.switch[None], exposures)[0]
    assert in_turn == pytest.approx(np.array([first, second]))


@pytest.mark.parametrize(("saturation", "share"), [(0, 1e-6), (4, 0.005), (50, 0.015)])
def test_a_saturated_site_lets_go_only_once_the_inlet_is_flushed(saturation, share):
    k_off, mixing_s, time_s = 0.05, 6.0, np.linspace(0.5, 200, 200)
    site = np.array([[[1.0, saturation * k_off, k_off, k_off, 1.0]]])
    model = Kinetics(site, np.array([0, 0, mixing_s, 0]))

    def rates(t, state):
        held, mixed = state
        return [mixed - k_off * (1 + saturation * mixed) * held, ((t < 90) - mixed) / mixing_s]

    held = solve_ivp(rates, (0, 200), [0, 0], t_eval=time_s, rtol=1e-9, atol=1e-12).y[0]
    within = share * held.max()
    assert model.respond(np.ones((1, 1)), time_s, 90)[0] == pytest.approx(held, abs=within)
