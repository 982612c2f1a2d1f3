"""Fits a kinetic model to all of one sensor's standards at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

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


class KineticFit:
    """The parameters are scaled by the exposure, the highest standards and the largest response."""

    def __init__(self, model: ModelName, series: Series, design: Design) -> None:
        self._seen, self._design, self._exposure_s = series.whole, design, series.exposure_s
        self._highest = design.scale.highest
        self._height = max(series.heights[design.used], key=abs) or 1.0
        sites, analytes = 2 if model == "two sites" else 1, len(self._highest)
        apart = np.log([[1 / SITES_APART], [SITES_APART]]) if sites == 2 else 0.0
        # Each group's shape, mean and standard deviation. Those with none are held at their mean.
        groups = {
            "height": ((sites, analytes), 1 / sites, 1.0),
            "log_on": ((sites, analytes), apart, RATE.log_sd * (model != "linear")),
            "log_off": ((sites, analytes), apart, RATE.log_sd),
            "log_flush": ((sites, analytes), 0.0, FLUSH_RATIO.log_sd),
            "log_exponent": ((1, analytes), 0.0, BINDING_ORDER.log_sd * (sites == 2)),
            "bulk": ((analytes,), 0.0, STEP_SD * (model != "linear")),
            "step": ((1,), 0.0, STEP_SD * (model != "linear")),
            "log_inlet": ((2,), math.log(INLET_TIME.typical), INLET_TIME.log_sd),
        }
        self._is_linear = model == "linear"
        self._shapes = {name: shape for name, (shape, _, _) in groups.items()}
        self._mean, self._sd = (
            np.concatenate([np.broadcast_to(g[at], g[0]).ravel() for g in groups.values()])
            for at in (1, 2)
        )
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
        design, seen = self._design, self._seen

        def errors(parameters: Floats) -> Floats:
            expected = respond_in_turn(
                *self._models(parameters),
                design.levels,
                self._time_s,
                design.duration_s,
                design.rest_s,
            )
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
        exponent, time_s = np.exp(group["log_exponent"]), self._exposure_s
        per_level, sites = (
            self._highest**-exponent / time_s,
            np.empty((*on.shape, len(BINDING_FIELDS))),
        )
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

    @cached_property
    def _time_s(self) -> Floats:
        """By standard and bin, padded with zeros."""
        most = max(len(each.time_s) for each in self._seen)
        return np.array([np.pad(each.time_s, (0, most - len(each.time_s))) for each in self._seen])
