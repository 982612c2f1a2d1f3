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
        held, step = state[:4].reshape(2, 2), 0.0
        change = -k_flush * held
        if since_s < DURATION_S and number < 2:
            levels = LEVELS[int(number)]
            crowding = (k_on * levels**exponent).sum(axis=1, keepdims=True)
            change = uptake * levels**exponent - (k_off + crowding) * held
            step = STEP + BULK @ levels
        return [*change.ravel(), (held.sum() + step - state[4]) / mixing_s]

    solution = solve_ivp(rates, (0, 600), np.zeros(5), dense_output=True, rtol=1e-8, max_step=1)
    return solution.sol(time_s - DELAY_S)[4]


@pytest.mark.parametrize("mixing_s", [3.0, 1 / (0.05 + 0.004 * 3**0.8 + 0.01)])
def test_the_closed_form_equals_an_integration(mixing_s):
    """The second mixing time equals a site's own, where the formula is 0/0."""
    time_s = np.linspace(5, 250, 50)
    model = Kinetics(SITES, np.array([STEP, DELAY_S, mixing_s, *BULK]))
    first = model.respond(LEVELS[:1], time_s, DURATION_S)[0]
    assert first == pytest.approx(integrated(time_s, mixing_s), abs=1e-3)

    left = model.left_by(LEVELS[0], DURATION_S, None, REST_S)
    second = model.respond(LEVELS[1:], time_s, DURATION_S, left)[0]
    assert second == pytest.approx(integrated(time_s + 300, mixing_s), abs=0.01)

    durations_s, rests_s = np.full(2, DURATION_S), np.array([np.inf, REST_S])
    exposures = Exposures(LEVELS, durations_s, rests_s, np.array([time_s, time_s]))
    in_turn = respond_in_turn(SITES[None], model.switch[None], exposures)[0]
    assert in_turn == pytest.approx(np.array([first, second]))
