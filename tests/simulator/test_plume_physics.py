import math

import numpy as np
import pytest
from scipy import integrate, stats

from benchtwin.simulator.physics.mox import Air, AirSettings, MoxSensor, MoxSettings
from benchtwin.simulator.physics.plume import Plume, PlumeSettings, Position
from benchtwin.simulator.world import World

OPEN_AIR = PlumeSettings(meander=0.04, meander_s=8, room_m3=1e12)
SOURCE_M2 = 1e-3 / 60 / (2 * math.pi * 0.05)
WIDTH_M2 = SOURCE_M2 + (0.03 * 0.5) ** 2
MEANDER = (0.04 * 0.5) ** 2 / WIDTH_M2
PEAK_PPM = 200 * SOURCE_M2 / WIDTH_M2
LOG_VARIANCE = math.log(1 + 0.5**2)
STEP_S = 1.0


def released(settings, seed=0):
    world = World(seed)
    plume = Plume(world, settings)
    plume.release(ppm=200, sccm=1000)
    return world, plume


def record(position):
    _, plume = released(OPEN_AIR)
    return np.array([plume.ppm(position, t) for t in np.arange(10, 50_000, STEP_S).tolist()])


@pytest.fixture(scope="module")
def on_axis():
    return record(Position(0.5))


def test_the_mean_is_that_of_a_gaussian_plume(on_axis):
    total_m2 = WIDTH_M2 * (1 + MEANDER)
    mean_ppm = 200 * SOURCE_M2 / total_m2
    assert on_axis.mean() == pytest.approx(mean_ppm, rel=0.04)
    aside_ppm = mean_ppm * math.exp(-(0.03**2) / (2 * total_m2))
    assert record(Position(0.5, 0.03)).mean() == pytest.approx(aside_ppm, rel=0.06)


@pytest.mark.parametrize("threshold", [0.02, 0.2, 1.0])
def test_the_intermittency_is_giffords(on_axis, threshold):
    def share_of_time_above(deviate):
        whiff = math.exp(deviate * math.sqrt(LOG_VARIANCE) - LOG_VARIANCE / 2)
        return max(1 - (threshold / whiff) ** (1 / MEANDER), 0) * stats.norm.pdf(deviate)

    expected, _ = integrate.quad(share_of_time_above, -8, 8)
    assert np.mean(on_axis > threshold * PEAK_PPM) == pytest.approx(expected, abs=0.015)


def test_variance_and_correlation_time_follow_from_meander_and_whiffs(on_axis):
    lag_s = np.arange(20) * STEP_S
    meander_part = 1 / ((1 + MEANDER) ** 2 - (MEANDER * np.exp(-lag_s / 8)) ** 2)
    whiff_part = np.exp(LOG_VARIANCE * np.exp(-lag_s / 3))
    expected = PEAK_PPM**2 * (meander_part * whiff_part - 1 / (1 + MEANDER) ** 2)
    swing = on_axis - on_axis.mean()
    found = np.array([np.mean(swing * np.roll(swing, lag)) for lag in range(20)])
    assert found[0] == pytest.approx(expected[0], rel=0.08)
    assert found.sum() / found[0] == pytest.approx(expected.sum() / expected[0], rel=0.08)


def test_gas_arrives_with_the_wind_and_builds_up_in_the_room():
    world, plume = released(PlumeSettings(spread=0, meander=0, whiffs=0))
    assert plume.ppm(Position(0.5), 9.9) == 0
    assert plume.ppm(Position(0.5), 10.1) == pytest.approx(200, rel=1e-4)
    world.sleep_until(7200)
    plume.release(ppm=0, sccm=1000)
    room_ppm = 200 * 0.06 / 25 * (1 - math.exp(-1))
    assert plume.ppm(Position(-1), 7200) == pytest.approx(room_ppm)
    assert plume.ppm(Position(0.5), 14_410) == pytest.approx(room_ppm / math.e)


def sensor_in(world, ppm, air=None, **settings):
    still = AirSettings(temperature_sd_c=0, humidity_sd_percent=0, **air or {})
    quiet = MoxSettings(**{"drift": 0, "noise": 0, "tail": 0} | settings)
    return MoxSensor(world, "mox", quiet, ppm, Air(world, still))


def test_a_sensor_rises_quickly_to_its_power_law_and_recovers_slowly():
    world = World(0)
    sensor = sensor_in(world, lambda t: 45.0 * (t < 200), knee_ppm=3, exponent=0.5)
    for time_s, conductance in [(4, 4 - 3 / math.e), (200, 4), (220, 1 + 3 / math.e)]:
        world.sleep_until(time_s)
        assert sensor.ohms() == pytest.approx(40e3 / conductance)


def test_warm_damp_air_lowers_the_resistance():
    sensor = sensor_in(World(0), lambda t: 0.0, {"temperature_c": 32, "humidity_percent": 65})
    assert sensor.ohms() == pytest.approx(40e3 * math.exp(-0.12 - 0.1))


def test_a_sensor_does_not_depend_on_when_it_is_read():
    def last_reading(times_s):
        world, plume = released(PlumeSettings())
        sensor = sensor_in(world, lambda t: plume.ppm(Position(0.5), t), drift=0.02, tail=0.1)
        return [world.sleep_until(time_s) or sensor.ohms() for time_s in times_s][-1]

    assert last_reading([60.3]) == last_reading([*np.arange(0.07, 60, 0.31), 60.3])
