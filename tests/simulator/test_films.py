"""Each film against a closed form, or against SciPy's integration of the textbook's equations."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchtwin.simulator import Film
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.sorption import SorptionFilm
from benchtwin.simulator.physics.vessels import SWITCHED
from benchtwin.simulator.world import World

FLUSH_S = 120
TIMES_S = np.array([0.5, 3, 11.7, 40, 119, 122, 130, 160, 400])


def exposed(levels, kind=SorptionFilm, mixing_s=10, seed=0, ambient=None, **keys):
    world = World(seed)
    cell = FlowCell(world, dict.fromkeys(levels, "ppm"), ambient or AirSettings(), 0, mixing_s)
    cell.bottles["sample"] = levels | {SWITCHED: 1}
    film = kind("film", world, cell, kind.Settings.parse(keys))
    cell.set_flow(60)
    cell.select("sample")
    world.after(FLUSH_S, lambda: cell.select("water"))
    return world, cell, film


def uptakes(levels, times_s=TIMES_S, **keys):
    world, _, film = exposed(levels, **keys)
    return np.array([world.sleep_until(time_s) or film.uptake_by_now() for time_s in times_s])


def in_the_cell(time_s):
    return -math.expm1(-min(time_s, FLUSH_S) / 10) * math.exp(-max(time_s - FLUSH_S, 0) / 10)


def integrated(rates, count):
    solved = solve_ivp(
        lambda t, state: rates(in_the_cell(t), state),
        (0, TIMES_S[-1]),
        np.zeros(count),
        "LSODA",
        t_eval=TIMES_S,
        rtol=1e-10,
        atol=1e-12,
    )
    return solved.y


def assert_agrees(found, expected, share_of_height):
    assert found == pytest.approx(expected, abs=share_of_height * np.abs(expected).max())


@pytest.mark.parametrize("tau_s", [0.2, 10, 36.1])
def test_a_linear_film_is_exact(tau_s):
    (expected,) = integrated(lambda c, q: (3 * 5 * c - q) / tau_s, 1)
    found = uptakes({"a": 5}, analytes={"a": {"sensitivity": 3, "tau_s": tau_s}})
    assert_agrees(found, expected, 1e-7)


@pytest.mark.parametrize("level", [1, 20, 2000])
def test_langmuir_saturates_and_speeds_up(level):
    k_off, k_on, capacity = 1 / 100, 1 / 100 / 20, 60
    (expected,) = integrated(lambda c, q: k_on * level * c * (capacity - q) - k_off * q, 1)
    analyte = {"sensitivity": capacity / 20, "half_saturation": 20, "tau_s": 100}
    assert_agrees(uptakes({"a": level}, analytes={"a": analyte}), expected, 0.002)


def test_a_strong_slow_analyte_displaces_a_weak_fast_one():
    k_off = np.array([1 / 5, 1 / 300])
    k_on_c = k_off * [30 / 10, 8 / 1]
    covered = integrated(lambda c, share: k_on_c * c * (1 - share.sum()) - k_off * share, 2)
    analytes = {
        "weak": {"sensitivity": 10, "half_saturation": 10, "tau_s": 5},
        "strong": {"sensitivity": 20, "half_saturation": 1, "tau_s": 300},
    }
    found = uptakes({"weak": 30, "strong": 8}, analytes=analytes)
    assert_agrees(found, [100, 20] @ covered, 0.002)
    assert found[3] > found[4]


def test_a_power_law():
    (expected,) = integrated(lambda c, q: (-2 * (50 * c) ** 0.5 - q) / 15, 1)
    analyte = {"sensitivity": -2, "exponent": 0.5, "tau_s": 15}
    assert_agrees(uptakes({"a": 50}, analytes={"a": analyte}), expected, 0.002)


def test_two_sites():
    sites = integrated(lambda c, q: (np.array([0.7, 0.3]) * c - q) / [8, 200], 2)
    analyte = {"sensitivity": 1, "tau_s": 8, "slow_share": 0.3, "slow_tau_s": 200}
    assert_agrees(uptakes({"a": 1}, analytes={"a": analyte}), sites.sum(0), 1e-7)


def test_desorption_at_its_own_rate():
    (expected,) = integrated(lambda c, q: (c - q) / (50 if c > q[0] else 250), 1)
    analyte = {"sensitivity": 1, "tau_s": 50, "desorption_tau_s": 250}
    assert_agrees(uptakes({"a": 1}, analytes={"a": analyte}), expected, 0.002)


@pytest.mark.parametrize("half_saturation", [None, 0.5])
def test_diffusion_equals_ficks_law_on_a_grid(half_saturation):
    layers, diffusivity = 60, 4 / math.pi**2 / 80

    def ficks_law(c, inside):
        surface = c / (1 + c / (half_saturation or math.inf))
        padded = np.concatenate([[2 * surface - inside[0]], inside, inside[-1:]])
        return diffusivity * layers**2 * np.diff(padded, 2)

    analyte = {"sensitivity": 1, "tau_s": 80, "half_saturation": half_saturation}
    found = uptakes({"a": 1}, analytes={"a": analyte}, diffusion=True)
    assert_agrees(found, integrated(ficks_law, layers).mean(0), 0.002)


def test_a_flush_leaves_the_irreversible_share():
    analyte = {"sensitivity": 244, "tau_s": 2, "irreversible_share": 0.25}
    found = uptakes({"a": 1}, [119, 1000], analytes={"a": analyte})
    assert found == pytest.approx([244, 61], rel=1e-4)


def test_each_exposure_draws_its_own_scatter():
    world, cell, film = exposed(
        {"a": 1}, mixing_s=0.1, scatter=0.2, analytes={"a": {"sensitivity": 1, "tau_s": 0.1}}
    )
    heights = []
    for start_s in range(200, 6200, 20):
        for until_s, bottle in [(start_s, "sample"), (start_s + 10, "water")]:
            world.sleep_until(until_s)
            heights += [film.uptake_by_now()] * (bottle == "water")
            cell.select(bottle)
    assert np.std(np.log(heights)) == pytest.approx(0.2, rel=0.12)


def test_warmth_and_damp_scale_the_response():
    ambient = AirSettings(
        temperature_c=32, temperature_sd_c=0, humidity_percent=65, humidity_sd_percent=0
    )
    keys = {"per_kelvin": -0.03, "per_humidity_percent": 0.005, "ambient": ambient}
    found = uptakes({"a": 1}, [119], analytes={"a": {"sensitivity": 1, "tau_s": 1}}, **keys)
    assert found == pytest.approx(math.exp(-0.2), rel=1e-4)


def test_a_users_film_is_stepped_in_its_own_unit():
    class Dosimeter(Film):
        def start(self):
            self.uptake = 0.0

        def step(self, duration_s, concentrations):
            self.uptake += duration_s * concentrations["a"]
            return self.uptake

    assert uptakes({"a": 2}, [400], kind=Dosimeter, unit="ppb") == pytest.approx(240e3, rel=1e-4)
