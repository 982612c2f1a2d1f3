"""Fits a kinetic model to all of one sensor's standards at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.calibration import ModelName
from benchtwin.estimation.sensor.constants import (
    BINDING_ORDER,
    FLUSH_RATIO,
    INLET_TIME,
    RATE,
    SITES_APART,
    STEP_SD,
)
from benchtwin.estimation.sensor.design import Design
from benchtwin.estimation.sensor.kinetics import (
    BINDING_FIELDS,
    EXPONENT,
    K_FLUSH,
    K_OFF,
    K_ON,
    UPTAKE,
    Exposures,
    Kinetics,
    respond_in_turn,
)
from benchtwin.estimation.sensor.standards import Series

_NUDGE = 1e-6
_FURTHEST_SDS = 8.0
_MOST_STEPS = 30


@dataclass(frozen=True, order=True)
class Solution:
    cost: float
    parameters: Floats = field(compare=False)


class _Group(NamedTuple):
    """Parameters that share a normal prior. With an `sd` of zero they are held at their mean."""

    shape: tuple[int, ...]
    mean: float | Floats
    sd: float


class KineticFit:
    """Least squares with priors.

    The parameters are scaled by the exposure, the highest standards and the largest response.
    """

    def __init__(self, model: ModelName, series: Series, design: Design) -> None:
        self._seen, self._exposure_s = series.whole, series.exposure_s
        bins_s = [each.time_s for each in self._seen]
        time_s = np.array([np.pad(each, (0, max(map(len, bins_s)) - len(each))) for each in bins_s])
        self._exposures = Exposures(design.levels, design.duration_s, design.rest_s, time_s)
        self._highest = design.scale.highest
        self._height = max(series.heights[design.used], key=abs) or 1.0
        sites, analytes = 2 if model == "two sites" else 1, len(self._highest)
        apart = np.log([[1 / SITES_APART], [SITES_APART]]) if sites == 2 else 0.0
        self._is_linear = model == "linear"
        step_sd = 0.0 if self._is_linear else STEP_SD
        groups = {
            "height": _Group((sites, analytes), 1 / sites, 1.0),
            "log_on": _Group((sites, analytes), apart, RATE.log_sd * (not self._is_linear)),
            "log_off": _Group((sites, analytes), apart, RATE.log_sd),
            "log_flush": _Group((sites, analytes), 0.0, FLUSH_RATIO.log_sd),
            "log_exponent": _Group((1, analytes), 0.0, BINDING_ORDER.log_sd * (sites == 2)),
            "bulk": _Group((analytes,), 0.0, step_sd),
            "step": _Group((1,), 0.0, step_sd),
            "log_inlet": _Group((2,), math.log(INLET_TIME.typical), INLET_TIME.log_sd),
        }
        self._shapes = {name: group.shape for name, group in groups.items()}
        self._mean = np.concatenate([np.full(g.shape, g.mean).ravel() for g in groups.values()])
        self._sd = np.concatenate([np.full(g.shape, g.sd).ravel() for g in groups.values()])
        self._is_free = self._sd > 0
        names = np.repeat(list(groups), [math.prod(shape) for shape in self._shapes.values()])
        on, off = (names[self._is_free] == name for name in ("log_on", "log_off"))
        self.starts = [0.0 * on, -1.0 * (on | off), 0.8 * on - 0.8 * off]
        """Typical, slow and saturating. Parameters count standard deviations from their priors."""

    def kinetics(self, parameters: Floats) -> Kinetics:
        sites, switch = self._models(parameters[None])
        return Kinetics(sites[0], switch[0])

    def fit(self, start: Floats, whiteners: Mapping[int, Floats]) -> Solution:
        """Fit the standards that have a whitener."""
        seen = self._seen

        def errors(parameters: Floats) -> Floats:
            expected = respond_in_turn(*self._models(parameters), self._exposures)
            white = (
                (expected[:, at, : len(seen[at].time_s)] - seen[at].response) @ matrix.T
                for at, matrix in whiteners.items()
            )
            return np.hstack([*white, parameters])

        def slopes(parameters: Floats) -> Floats:
            nudged = errors(parameters + _NUDGE * np.eye(len(parameters) + 1, len(parameters), -1))
            return np.asarray((nudged[1:] - nudged[0]).T / _NUDGE)

        def errors_at(parameters: Floats) -> Floats:
            return errors(parameters[None]).ravel()

        best = least_squares(
            errors_at, start, slopes, method="lm", x_scale=1.0, ftol=1e-4, max_nfev=_MOST_STEPS
        )
        return Solution(best.cost, best.x)

    def _models(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The arrays of a `Kinetics` for each row of parameters."""
        values, first, group = np.zeros((len(parameters), len(self._mean))), 0, {}
        values[:, self._is_free] = parameters.clip(-_FURTHEST_SDS, _FURTHEST_SDS)
        values = self._mean + self._sd * values
        for name, shape in self._shapes.items():
            group[name] = values[:, first : (first := first + math.prod(shape))].reshape(-1, *shape)
        on, off = np.exp(group["log_on"]) * (not self._is_linear), np.exp(group["log_off"])
        exponent, time_s = _exponent(group["log_exponent"]), self._exposure_s
        per_level = self._highest**-exponent / time_s
        sites = np.empty((*on.shape, len(BINDING_FIELDS)))
        # A site's height is its share of the highest standard's response when the exposure ends.
        sites[..., UPTAKE] = (
            self._height * group["height"] * per_level * (on + off) / -np.expm1(-on - off)
        )
        sites[..., K_ON] = on * per_level
        sites[..., K_OFF] = off / time_s
        sites[..., K_FLUSH] = off * np.exp(group["log_flush"]) / time_s
        sites[..., EXPONENT] = exponent
        step, bulk = self._height * group["step"], self._height * group["bulk"] / self._highest
        inlet_s = time_s * np.exp(group["log_inlet"])
        return sites, np.hstack([step, inlet_s, bulk])


def _exponent(normal: Floats) -> Floats:
    """The order of binding. Its logarithm is the parameter near zero, and has heavier tails."""
    sds = np.sinh(normal / BINDING_ORDER.log_sd).clip(-_FURTHEST_SDS, _FURTHEST_SDS)
    return np.asarray(np.exp(BINDING_ORDER.log_sd * sds))
