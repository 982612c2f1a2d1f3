import math

import numpy as np
import pytest

from benchtwin.simulator.physics.drift import Drift, DriftSettings
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.saw import DelayLine, SawSettings
from benchtwin.simulator.world import World


@pytest.fixture
def world():
    return World(seed=0)


@pytest.fixture
def cell(world):
    cell = FlowCell(world, {"benzene": "ppb"}, AirSettings(), tubing_ml=0.1, volume_ml=0.05)
    cell.bottles["sample"] = {"benzene": 1000}
    cell.select("sample")
    return cell


def test_a_stopped_pump_delivers_nothing_and_the_delay_follows_the_volume(world, cell):
    for until_s, ml_per_min in [(100, 0), (110, 0.3), (500, 0), (505, 0.6)]:
        cell.set_flow(ml_per_min)
        world.sleep_until(until_s)
        assert cell.concentration("benzene") == pytest.approx(0, abs=1e-6)
    world.sleep_until(510)
    assert cell.concentration("benzene") == pytest.approx(1000 * (1 - math.exp(-1)))


def test_a_line_has_its_loss_delay_and_passband(world):
    line = DelayLine("reference", world, SawSettings(temperature_swing_c=0), coating=None)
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
