import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchtwin.simulator.physics.coatings import THESIS_COATINGS, Film
from benchtwin.simulator.physics.drift import Drift, DriftSettings
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.physics.saw import DelayLine, SawSettings
from benchtwin.simulator.world import World


@pytest.fixture
def world():
    return World(seed=0)


@pytest.fixture
def cell(world):
    cell = FlowCell(world, ["benzene"], tubing_ml=0.1, cell_ml=0.05)
    cell.supply({"benzene": 1000})
    return cell


def test_a_stopped_pump_delivers_nothing_and_the_delay_follows_the_volume(world, cell):
    for until_s, ml_per_min in [(100, 0), (110, 0.3), (500, 0), (505, 0.6)]:
        cell.set_flow(ml_per_min)
        world.sleep_until(until_s)
        assert cell.mixed_ppb("benzene") == pytest.approx(0, abs=1e-6)
    world.sleep_until(510)
    assert cell.mixed_ppb("benzene") == pytest.approx(1000 * (1 - math.exp(-1)))


@pytest.mark.parametrize("tau_s", [3, 10, 36.1])
def test_sorption_equals_the_integrated_equations(world, cell, tau_s):
    uptake = cell.add_uptake("benzene", tau_s)
    cell.set_flow(0.3)  # a delay of 20 s, and mixing in 10 s
    time_s = [21, 30, 31.7, 90]
    exact = solve_ivp(
        lambda _, x: [(1000 - x[0]) / 10, (x[0] - x[1]) / tau_s],
        (20, 90),
        [0, 0],
        t_eval=time_s,
        rtol=1e-10,
        atol=1e-10,
    )
    for now_s, ppb in zip(time_s, exact.y[1], strict=True):
        world.sleep_until(now_s)
        cell.advance()
        assert uptake.ppb == pytest.approx(ppb, rel=1e-7)


def test_one_ppm_of_benzene_lowers_pea_by_the_tabulated_shift(world, cell):
    film = Film(cell, {"benzene": THESIS_COATINGS["PEA"]["benzene"]})
    cell.set_flow(0.4)
    world.sleep_until(2000)
    assert film.shift_hz() == pytest.approx(-244)


def test_a_flush_leaves_the_irreversible_share(world, cell):
    film = Film(cell, {"benzene": THESIS_COATINGS["PEA"]["benzene"]}, irreversible_share=0.25)
    cell.set_flow(0.4)
    world.sleep_until(2000)
    assert film.shift_hz() == pytest.approx(-244)
    cell.supply({})
    world.sleep_until(4000)
    assert film.shift_hz() == pytest.approx(-61)


def test_a_line_has_its_loss_delay_and_passband(world):
    line = DelayLine("reference", world, SawSettings(temperature_swing_c=0), film=None)
    centre, beside, null = line.s21(np.array([103e6, 103.01e6, 105.3e6]))
    assert 20 * math.log10(abs(centre)) == pytest.approx(-25)
    assert np.angle(centre / beside) / math.tau / 1e4 == pytest.approx(2e-6)
    assert abs(null) < 1e-9


def test_random_drift_has_its_slope_and_does_not_depend_on_when_it_is_read():
    def drift(seed):
        return Drift(DriftSettings(random_hz_per_min=3), np.random.default_rng(seed))

    assert np.std([drift(seed).offset_hz(60) for seed in range(500)]) == pytest.approx(3, rel=0.1)
    often = drift(0)
    assert [often.offset_hz(t) for t in range(1001)][-1] == drift(0).offset_hz(1000)
