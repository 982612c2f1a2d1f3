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
    EXPONENT,
    FLUSH_RATIO,
    INLET_TIME,
    RATE,
    SITES_APART,
    STEP_SD,
)
from benchtwin.estimation.sensor.design import Design
from benchtwin.estimation.sensor.responses import Kinetics
from benchtwin.estimation.sensor.standards import Series

_NUDGE = 1e-6
_FURTHEST_SDS = 8.0
_MOST_STEPS = 30


@dataclass(frozen=True, order=True)
class Solution:
    cost: float
    complexity: float
    """What the parameters cost in log evidence, by Laplace's approximation."""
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
            "log_exponent": ((1, analytes), 0.0, EXPONENT.log_sd * (sites == 2)),
            "bulk": ((analytes,), 0.0, STEP_SD * (model != "linear")),
            "step": ((), 0.0, STEP_SD * (model != "linear")),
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
        """Leading axes of `parameters` become the model's."""
        leading, first = parameters.shape[:-1], 0
        values = np.zeros(leading + self._mean.shape)
        values[..., self._is_free] = parameters.clip(-_FURTHEST_SDS, _FURTHEST_SDS)
        values = self._mean + self._sd * values
        group = {}
        for name, shape in self._shapes.items():
            group[name] = values[..., first : (first := first + math.prod(shape))].reshape(
                leading + shape
            )
        on, off = np.exp(group["log_on"]) * (not self._is_linear), np.exp(group["log_off"])
        exponent, time_s = np.exp(group["log_exponent"]), self._exposure_s
        per_level = self._highest**-exponent / time_s
        inlet_s = time_s * np.exp(group["log_inlet"])
        return Kinetics(
            uptake=self._height * group["height"] * (on + off) / -np.expm1(-on - off) * per_level,
            k_on=on * per_level,
            k_off=off / time_s,
            k_flush=off * np.exp(group["log_flush"]) / time_s,
            exponent=exponent + 0 * on,
            bulk=self._height * group["bulk"] / self._highest,
            step=self._height * group["step"],
            delay_s=inlet_s[..., 0],
            mixing_s=inlet_s[..., 1],
        )

    def fit(self, start: Floats, whiteners: Mapping[int, Floats]) -> Solution:
        """Fit the standards that have a whitener."""
        design, seen = self._design, self._seen

        def errors(parameters: Floats) -> Floats:
            model = self.kinetics(parameters[:, None, :])
            left = design.leftover(model)
            expected = model.respond(design.levels, self._time_s, design.duration_s, left)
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

        best = least_squares(errors_at, start, slopes, ftol=1e-4, max_nfev=_MOST_STEPS)
        jacobian = np.asarray(best.jac)
        complexity = (best.x @ best.x + np.linalg.slogdet(jacobian.T @ jacobian)[1]) / 2
        return Solution(best.cost, complexity, best.x)

    @cached_property
    def _time_s(self) -> Floats:
        """By standard and bin, padded with zeros."""
        most = max(len(each.time_s) for each in self._seen)
        return np.array([np.pad(each.time_s, (0, most - len(each.time_s))) for each in self._seen])
