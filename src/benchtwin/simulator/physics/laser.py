"""A scanned diode laser, its path through the cell, and an auto-balanced detector."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy import constants
from scipy.special import voigt_profile

from benchtwin.schema import Table
from benchtwin.simulator.physics.gas_cell import GasCell, GasCellSettings
from benchtwin.simulator.physics.wander import Wander
from benchtwin.simulator.world import World


class _Line(NamedTuple):
    gas: str
    center_per_cm: float
    strength_cm: float
    """Wavenumbers for one molecule in a square centimetre."""
    molar_mass: float


# Table 3 of Leleux et al. 2002.
_LINES = (
    _Line("NH3", 6528.76, 2.33e-21, 17.0265),
    _Line("NH3", 6528.89, 1.24e-21, 17.0265),
    _Line("CO2", 6528.895, 5.19e-25, 43.9898),
)
_BROADENING_PER_CM_ATM = 0.076  # half width
_DOPPLER_SD_PER_ROOT_K = math.sqrt(1000 * constants.R) / constants.c  # for a molar mass of one
_DETECTOR_V = 300 / 273  # T / A in eq. 17
_REFERENCE_TO_SIGNAL = 2.2
_DRIFT_MEMORY_S = 3600.0


class Etalon(Table):
    period_per_cm: PositiveFloat
    absorbance: float = Field(ge=0, le=0.05)
    """The root mean square of its fringes, in a single scan."""
    memory_s: PositiveFloat
    """How long they keep their phase."""


class LaserSettings(GasCellSettings):
    scan_hz: PositiveFloat = 20.0
    offset_per_cm: float = 0.003
    drift_per_cm: NonNegativeFloat = 0.002
    stretch: float = Field(0.01, gt=-0.5, lt=0.5)
    """By what share the scan is wider than the wiring says."""
    curvature_per_cm: float = 0.0005
    """How far the tuning departs from a straight line at the ends of the scan."""
    noise: float = Field(2e-3, ge=0, le=0.05)
    """The white noise in absorbance, of one point in a single scan."""
    scatter: float = Field(0.0, ge=0, le=0.2)
    """The relative standard deviation of the lines' depth, from one average to the next."""
    etalons: tuple[Etalon, ...] = (
        Etalon(period_per_cm=0.021, absorbance=8e-5, memory_s=8),
        Etalon(period_per_cm=0.052, absorbance=7e-5, memory_s=8),
        Etalon(period_per_cm=0.11, absorbance=4.3e-5, memory_s=12),
        Etalon(period_per_cm=0.075, absorbance=2e-6, memory_s=20_000),
    )


class Scan(NamedTuple):
    """The laser's scan and path, as the experimenter believes them to be."""

    center_per_cm: float
    span_per_cm: float
    path_m: float


class Laser:
    def __init__(self, world: World, settings: LaserSettings, cell: GasCell, scan: Scan) -> None:
        self._world, self._settings, self._cell, self._scan = world, settings, cell, scan
        self._random = world.random("laser noise")
        self._scatter = world.random("laser scatter")
        self._drift = Wander(world, "laser drift", _DRIFT_MEMORY_S)
        self._fringes = [
            (etalon, [Wander(world, f"etalon {number}{part}", etalon.memory_s) for part in "xy"])
            for number, etalon in enumerate(settings.etalons)
        ]

    def shift_per_cm(self) -> float:
        drift_per_cm = self._settings.drift_per_cm * self._drift(self._world.now())
        return self._settings.offset_per_cm + drift_per_cm

    def volts(self, fraction: NDArray[np.float64], averages: int) -> NDArray[np.float64]:
        """The detector's log output along one ramp of the current, averaged over several."""
        settings, scan = self._settings, self._scan
        ramp = 2 * fraction - 1
        wavenumber_per_cm = (
            scan.center_per_cm
            + self.shift_per_cm()
            + scan.span_per_cm / 2 * (1 + settings.stretch) * ramp
            + settings.curvature_per_cm * ramp**2
        )
        loss = (
            self._absorbance(wavenumber_per_cm) * self._scatter.normal(1, settings.scatter)
            + self._fringe(wavenumber_per_cm, averages / settings.scan_hz)
            + self._random.normal(0, settings.noise / math.sqrt(averages), len(ramp))
        )
        # The coupler's split changes a little with the wavelength.
        balance = _REFERENCE_TO_SIGNAL * (1 + 0.01 * ramp + 0.004 * ramp**2)
        return np.asarray(-_DETECTOR_V * np.log(balance * np.exp(loss) - 1))

    def _absorbance(self, wavenumber_per_cm: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum the lines' Voigt profiles (eq. 16)."""
        ppm, atm = self._cell.ppm(), self._cell.pressure_torr() / 760
        kelvin = self._cell.temperature_c() + 273.15
        total = np.zeros(len(wavenumber_per_cm))
        for line in _LINES:
            doppler_sd = _DOPPLER_SD_PER_ROOT_K * math.sqrt(kelvin / line.molar_mass)
            shape_cm = voigt_profile(
                wavenumber_per_cm - line.center_per_cm,
                doppler_sd * line.center_per_cm,
                _BROADENING_PER_CM_ATM * atm,
            )
            total += line.strength_cm * shape_cm * ppm[line.gas] * 1e-6
        molecules_per_cm3 = atm * constants.atm / (constants.k * kelvin) / 1e6
        return total * molecules_per_cm3 * self._scan.path_m * 100

    def _fringe(
        self, wavenumber_per_cm: NDArray[np.float64], averaging_s: float
    ) -> NDArray[np.float64]:
        total = np.zeros(len(wavenumber_per_cm))
        for etalon, phasor in self._fringes:
            # Fringes that move during the averaging wash out in part.
            memories = averaging_s / etalon.memory_s
            left = math.sqrt(2 * (memories + math.expm1(-memories))) / memories
            angle = math.tau * wavenumber_per_cm / etalon.period_per_cm
            cosine, sine = (part(self._world.now()) for part in phasor)
            total += etalon.absorbance * left * (cosine * np.cos(angle) + sine * np.sin(angle))
        return total
