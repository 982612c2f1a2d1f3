import math

import numpy as np
import pytest

from benchtwin.simulator.physics.gas_cell import GasCell, GasCellSettings
from benchtwin.simulator.world import World
from trace_gas import NOISE_FREE, WAVENUMBER_PER_CM, scans

IDEAL = {"offset_per_cm": 0, "drift_per_cm": 0, "stretch": 0, "curvature_per_cm": 0}
STEADY = {"pressure_sd_torr": 0, "temperature_sd_c": 0}


def absorbance(*mixture, **physics):
    """By eq. 17 of the paper, against a scan of nitrogen."""
    volts, _ = next(scans(*mixture, **physics))
    baseline, _ = next(scans(0, 0, **NOISE_FREE))
    return -np.log((np.exp(-273 / 300 * baseline) + 1) / (np.exp(-273 / 300 * volts) + 1))


def test_line_a_is_a_gaussian_convolved_with_a_lorentzian():
    """With the strength per atmosphere of Table 3, which holds at 296 K."""
    spectrum = absorbance(10, 0, temperature_c=22.85, **NOISE_FREE, **IDEAL, **STEADY)
    doppler_fwhm = 7.162e-7 * 6528.76 * math.sqrt(296 / 17.03)
    shifts = np.linspace(-0.05, 0.05, 2001)
    gaussian = 0.5 ** ((2 * shifts / doppler_fwhm) ** 2)
    expected = 0
    for center, strength in ((6528.76, 0.0578), (6528.89, 0.0307)):
        detuning = WAVENUMBER_PER_CM[:, None] - center - shifts
        shape_cm = 0.01 / math.pi / (detuning**2 + 0.01**2) @ gaussian / gaussian.sum()
        expected += strength * shape_cm * 100 / 760 * 10e-6 * 3600

    np.testing.assert_allclose(spectrum, expected, rtol=0.005)


def test_the_absorption_is_about_the_papers():
    assert absorbance(2.8, 0, **NOISE_FREE).max() == pytest.approx(0.0014, rel=0.2)


def test_noise_and_fringes_fall_with_averaging():
    white = [absorbance(0, 0, averages=n, etalons=()).std() for n in (4, 400)]
    fringes = [absorbance(0, 0, averages=n, noise=0).std() for n in (4, 4000)]

    assert white[0] / white[1] == pytest.approx(10)
    assert fringes[0] > 2 * fringes[1]


def test_the_cell_fills_with_the_diluted_gas_in_its_residence_time():
    world = World(0)
    cylinders = {"mix": {"nh3_ppm": 100, "co2_ppm": 5000}}
    cell = GasCell(world, GasCellSettings(cylinders=cylinders, wall_share=0.1))
    cell.set_flow("nitrogen", 80)
    cell.set_flow("mix", 20)
    world.sleep_until(60 * 300 * (100 / 760) * (273.15 / 313.15) / 100)

    assert cell.ppm()["CO2"] == pytest.approx(1000 * (1 - 1 / math.e))
    assert cell.ppm()["NH3"] / 20 < cell.ppm()["CO2"] / 1000
    world.sleep_until(3600)
    cell.set_flow("mix", 0)
    cell.set_flow("nitrogen", 0)
    world.sleep_until(7200)
    assert cell.ppm() == pytest.approx({"NH3": 20, "CO2": 1000})
