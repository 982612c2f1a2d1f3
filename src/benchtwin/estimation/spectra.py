"""NH3 and CO2 from one scan of a diode laser near 1.53 µm (Leleux et al. 2002, section 3.2)."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import constants
from scipy.special import wofz

from benchtwin.errors import InputError

Floats: TypeAlias = NDArray[np.float64]

_FEWEST_POINTS = 50

# Lines A, B and C of Table 3.
_CENTERS_PER_CM = np.array([[6528.76], [6528.89], [6528.895]])
_STRENGTHS_CM = np.array([[2.33e-21], [1.24e-21], [5.19e-25]])
_MASSES_KG = np.array([[17.0265], [17.0265], [43.9898]]) * constants.atomic_mass
_LINES_OF_GAS = np.array([[1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
_LORENTZ_HALF_WIDTH_PER_CM_TORR = 0.010 / 100
_DETECTOR_GAIN_PER_V = 273 / 300

_LINE_WIDTH_PER_CM = 0.03
_FIRST_SHIFTS_PER_CM = np.linspace(-0.06, 0.06, 9)
# How far the axis may be off: its shift, and at the ends of the scan its stretch and curvature.
_AXIS_SD_PER_CM = np.array([0.02, 0.005, 0.002])
_MOST_STEPS = 30
_CLOSE_ENOUGH_SD = 0.03


@dataclass(frozen=True)
class Retrieval:
    nh3_ppm: float
    co2_ppm: float
    covariance: Floats
    """Of NH3 and CO2, in ppm²."""
    shift_per_cm: float
    """How far the middle of the scan lay above its nominal wavenumber."""
    residual: float
    """The root mean square of the absorbance that the fit leaves."""


def retrieve(
    wavenumber_per_cm: ArrayLike,
    volts: ArrayLike,
    *,
    pressure_torr: float,
    temperature_c: float,
    path_m: float,
) -> Retrieval:
    """Fit a cubic baseline and three Voigt profiles to an auto-balanced detector's log output.

    The wavenumbers are nominal: the fit corrects them. Points that are NaN are left out.
    """
    if not (0 < pressure_torr < math.inf and -273 < temperature_c < math.inf and path_m > 0):
        raise InputError(
            f"no cell is at {pressure_torr:g} Torr and {temperature_c:g} °C, {path_m:g} m long."
        )
    axis_per_cm, absorbance = _spectrum(wavenumber_per_cm, volts)
    fit = _Fit(axis_per_cm, absorbance, _Cell(pressure_torr, temperature_c, path_m))
    correction = min((np.array([each, 0, 0]) for each in _FIRST_SHIFTS_PER_CM), key=fit.cost)
    for _ in range(_MOST_STEPS):
        ppm, residual, slopes = fit.at(correction)
        # Gauss-Newton. The weaker the lines are against the misfit, the less they move the axis.
        misfit = fit.misfit(residual)
        stiffness = np.diag([0, 0, *(misfit / _AXIS_SD_PER_CM) ** 2])
        inverse = _inverse(slopes.T @ slopes + stiffness)
        step = (inverse @ (slopes.T @ residual - stiffness @ [0, 0, *correction]))[2:]
        if (np.abs(step) < _CLOSE_ENOUGH_SD * misfit * np.sqrt(np.diag(inverse)[2:]) + 1e-10).all():
            break
        correction = correction + step / max(1, 3 * np.abs(step).max() / _LINE_WIDTH_PER_CM)
    return Retrieval(
        nh3_ppm=float(ppm[0]),
        co2_ppm=float(ppm[1]),
        covariance=_covariance((inverse @ slopes.T)[:2], residual, np.hstack([fit.cubics, slopes])),
        shift_per_cm=float(correction[0]),
        residual=float(residual.std()),
    )


def require_lines_within(axis_per_cm: Floats) -> None:
    if not axis_per_cm.min() < _CENTERS_PER_CM.min() < _CENTERS_PER_CM.max() < axis_per_cm.max():
        raise InputError(
            f"the scan, {axis_per_cm.min():.3f} to {axis_per_cm.max():.3f} per cm, must include"
            f" the lines from {_CENTERS_PER_CM.min()} to {_CENTERS_PER_CM.max()}."
        )


def _spectrum(wavenumber_per_cm: ArrayLike, volts: ArrayLike) -> tuple[Floats, Floats]:
    axis_per_cm, signal_v = np.asarray(wavenumber_per_cm, float), np.asarray(volts, float)
    if axis_per_cm.ndim != 1 or axis_per_cm.shape != signal_v.shape:
        raise InputError("a scan needs one wavenumber for each voltage.")
    is_present = np.isfinite(axis_per_cm) & np.isfinite(signal_v)
    axis_per_cm, signal_v = axis_per_cm[is_present], signal_v[is_present]
    if len(signal_v) < _FEWEST_POINTS:
        raise InputError(f"a scan needs {_FEWEST_POINTS} points, and this has {len(signal_v)}.")
    require_lines_within(axis_per_cm)
    # The logarithm of eq. 17's denominator: the absorbance, plus a baseline.
    return axis_per_cm, np.logaddexp(-_DETECTOR_GAIN_PER_V * signal_v, 0)


class _Cell:
    def __init__(self, pressure_torr: float, temperature_c: float, path_m: float) -> None:
        thermal_j = constants.k * (temperature_c + constants.zero_Celsius)
        molecules_per_cm2 = pressure_torr * constants.torr / thermal_j * path_m * 1e-4
        self._doppler_per_cm = _CENTERS_PER_CM * np.sqrt(2 * thermal_j / _MASSES_KG) / constants.c
        self._lorentz_per_cm = _LORENTZ_HALF_WIDTH_PER_CM_TORR * pressure_torr
        areas_per_cm = 1e-6 * molecules_per_cm2 * _STRENGTHS_CM
        self._heights = areas_per_cm / (self._doppler_per_cm * math.sqrt(math.pi))

    def absorbance_per_ppm(self, axis_per_cm: Floats) -> tuple[Floats, Floats]:
        """A column for each gas, and their derivatives by wavenumber."""
        z = (axis_per_cm - _CENTERS_PER_CM + 1j * self._lorentz_per_cm) / self._doppler_per_cm
        faddeeva = self._heights * wofz(z)
        slope = -2 * (z * faddeeva).real / self._doppler_per_cm
        return (_LINES_OF_GAS @ faddeeva.real).T, (_LINES_OF_GAS @ slope).T


class _Fit:
    """The baseline and the concentrations are linear, so they are solved for each trial axis."""

    def __init__(self, axis_per_cm: Floats, absorbance: Floats, cell: _Cell) -> None:
        span_per_cm = np.ptp(axis_per_cm)
        position = 2 * (axis_per_cm - axis_per_cm.min()) / span_per_cm - 1
        powers = np.vander(position, 4, increasing=True)
        self._axis_per_cm, self._cell = axis_per_cm, cell
        self._axis_terms = powers[:, :3]
        self.cubics = np.linalg.qr(powers).Q
        self._absorbance = self._less_baseline(absorbance)
        # Fringes are as wide as lines, so the residual has about one free value in a line's width.
        self._freedom = float(span_per_cm / _LINE_WIDTH_PER_CM)

    def at(self, correction: Floats) -> tuple[Floats, Floats, Floats]:
        """The concentrations, the residual, and the model's derivatives by them and by the axis."""
        axis_per_cm = self._axis_per_cm + self._axis_terms @ correction
        shapes, slopes = self._cell.absorbance_per_ppm(axis_per_cm)
        shapes = self._less_baseline(shapes)
        ppm = _inverse(shapes.T @ shapes) @ (shapes.T @ self._absorbance)
        by_axis = self._less_baseline((slopes @ ppm)[:, None] * self._axis_terms)
        return ppm, self._absorbance - shapes @ ppm, np.hstack([shapes, by_axis])

    def misfit(self, residual: Floats) -> float:
        return math.sqrt(residual @ residual / self._freedom) + 1e-15

    def cost(self, correction: Floats) -> float:
        """Minus the logarithm of the posterior density of this axis."""
        prior = float(np.sum((correction / _AXIS_SD_PER_CM) ** 2)) / 2
        return self._freedom * math.log(self.misfit(self.at(correction)[1])) + prior

    def _less_baseline(self, columns: Floats) -> Floats:
        return np.asarray(columns - self.cubics @ (self.cubics.T @ columns))


def _inverse(normal: Floats) -> Floats:
    """Of a normal matrix whose unknowns differ in size by many orders."""
    scale = np.outer(*2 * [np.sqrt(np.diag(normal))])
    return np.asarray(np.linalg.inv(normal / scale) / scale, float)


def _covariance(weights: Floats, residual: Floats, fitted: Floats) -> Floats:
    """The scatter of the errors that the residual would cause, if it were slid along the scan.

    The textbook formula takes the noise for white, and misses the fringes. `weights` turn a scan
    into concentrations; `fitted` has the model's free directions, in which no residual is left.
    """

    def scatter(noise: Floats) -> Floats:
        errors = np.fft.irfft(np.fft.rfft(weights) * np.fft.rfft(noise).conj(), len(noise))
        return errors @ errors.T / len(noise)

    hidden = sum(np.diag(scatter(direction)) for direction in np.linalg.qr(fitted).Q.T)
    makeup = (1 - hidden / np.sum(weights**2, axis=1)) ** -0.5
    return np.asarray(scatter(residual) * np.outer(makeup, makeup))
