"""One model fitted to one sensor's standards, and again with each of them left out."""

import math
from collections.abc import Sequence

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.calibration import ModelName
from benchtwin.estimation.sensor.constants import (
    FIRST_SCATTER,
    PLAIN_SCATTER,
    WORST_KINETIC_SHAPE,
    Prior,
)
from benchtwin.estimation.sensor.covariance import (
    Parts,
    combined,
    fit_parts,
    priors,
    shape_parts,
    white_part,
    whitener,
)
from benchtwin.estimation.sensor.curves import Curves, Model
from benchtwin.estimation.sensor.design import Design, jackknife_sd
from benchtwin.estimation.sensor.inference import Evidence
from benchtwin.estimation.sensor.kinetic_fit import KineticFit
from benchtwin.estimation.sensor.kinetics import STEP, Kinetics
from benchtwin.estimation.sensor.standards import Series

_NUDGE = 0.01


class SensorFit:
    def __init__(self, name: ModelName, series: Series, design: Design) -> None:
        self.series, self._design = series, design
        self.sds = series.first_sds
        """Of each part of the noise and the scatter."""
        self._kinetic = None
        if name != "curves":
            self._kinetic = KineticFit(name, series, design)
            self._fit_kinetics(self._kinetic)
        by_shape = math.hypot(*(self.sds[part] for part in ("shape", "ripple", "stray")))
        by_height = math.hypot(self.sds["gain"], self.sds["level"])
        # Heights scatter by themselves. They count against a model only if its shapes miss too.
        self.departure = math.hypot(by_shape, min(by_height, 2 * by_shape))
        self.is_described = name != "curves" and by_shape < WORST_KINETIC_SHAPE
        """The standards' curves follow the kinetics."""
        self.model = self._fitted_to(design.used)
        self.fold_models = [self._fitted_to(fold.kept) for fold in design.folds]
        self._without = {
            at: (model, fold.support.inflation(design.positions[at]))
            for model, fold in zip(self.fold_models, design.folds, strict=True)
            for at in fold.left_out
        }
        if not self.is_described or design.counted != design.used:
            without = {} if self.is_described else self._without
            explained = {
                at: self._explain(at, *without.get(at, (self.model, 1.0))) for at in design.counted
            }
            self._size_scatter(explained, is_plain=not self.is_described)
        if isinstance(self.model, Kinetics):
            # Fitted mostly to strong standards, the step's error can exceed all else in a blank.
            steps = [each.switch[STEP] for each in self.fold_models if isinstance(each, Kinetics)]
            self.sds = self.sds | {"step": math.hypot(self.sds["step"], jackknife_sd(steps))}

    def evidence(self, at: int, check: int) -> Evidence:
        """One standard's observation at a check, with a model that has not seen it."""
        model = self._without[at][0] if at in self._without else self.model
        left = self._design.leftovers(model)[at]
        return Evidence(self.series.so_far[at][check], model, self.sds, left)

    def _fit_kinetics(self, kinetic: KineticFit) -> None:
        """Fit the model and its scatter in turn."""
        used, whole = self._design.used, self.series.whole
        # Until there is a model, each curve stands in for it to size its own scatter.
        self._weigh([self._parts(at, whole[at].response[None]) for at in used], FIRST_SCATTER)
        self._best = min(kinetic.fit(start, self._whiteners) for start in kinetic.starts)
        for _ in range(2):
            model = kinetic.kinetics(self._best.parameters)
            explained = {at: self._explain(at, model) for at in used}
            self._size_scatter(explained)
            self._weigh([parts for _, parts in explained.values()], {})
            self._best = kinetic.fit(self._best.parameters, self._whiteners)

    def _weigh(self, parts: Sequence[Parts], instead: dict[str, float]) -> None:
        self._whiteners = {
            at: whitener(white_part(self.series.whole[at]) + combined(own, self.sds | instead))
            for at, own in zip(self._design.used, parts, strict=True)
        }

    def _fitted_to(self, kept: Sequence[int]) -> Model:
        if self._kinetic is None:
            return Curves(self._design.levels[kept, 0], [self.series.curves[at] for at in kept])
        whiteners = {at: self._whiteners[at] for at in kept}
        best = self._kinetic.fit(self._best.parameters, whiteners)
        return self._kinetic.kinetics(best.parameters)

    def _size_scatter(
        self, explained: dict[int, tuple[Floats, Parts]], *, is_plain: bool = False
    ) -> None:
        series, (residuals, parts) = self.series, zip(*explained.values(), strict=True)
        prior, guess = priors(series.white, series.exposure_s), self.sds
        if is_plain:
            # Plain least squares: finer weights would trust details that the model gets wrong.
            prior = {name: Prior(series.first_sds[name], 1e-3) for name in series.noise_parts[0]}
            prior |= dict.fromkeys(["level", "stray", "recovery"], PLAIN_SCATTER)
            guess = {name: each.typical for name, each in prior.items()}
        seen = [series.whole[at] for at in explained]
        found = fit_parts(seen, residuals, parts, prior, guess)
        self.sds = dict.fromkeys(self.sds, 0.0) | found

    def _explain(self, at: int, model: Model, inflation: float = 1.0) -> tuple[Floats, Parts]:
        """A standard's residuals, and the parts of their covariance."""
        seen, levels = self.series.whole[at], self._design.levels[at]
        nudged = levels * (1 + _NUDGE * np.eye(len(levels) + 1, len(levels), -1))
        left = self._design.leftovers(model)[at]
        curves = model.respond(nudged, seen.time_s, seen.duration_s, left)
        return seen.response - curves[0], self._parts(at, curves, inflation)

    def _parts(self, at: int, curves: Floats, inflation: float = 1.0) -> Parts:
        """A standard's parts of covariance, from its expected curve and those of nudged levels."""
        seen = self.series.whole[at]
        height = (curves[0] - curves[0, seen.before - 1]) * (seen.time_s > 0)
        by_level = (curves[1:] - curves[0]) / _NUDGE
        scatter = shape_parts(seen, curves[0])
        scatter |= {"gain": np.outer(height, height), "level": by_level.T @ by_level}
        return self.series.noise_parts[at] | {k: inflation**2 * v for k, v in scatter.items()}
