"""One model on trial: how well does it find each standard while that standard is left out?"""

import math
from collections.abc import Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.calibration import ModelName
from benchtwin.estimation.sensor.constants import (
    GROSS_MISS,
    LEAST_DEPARTURE,
    LEAST_GAIN_OVER_GUESSING,
    LEAST_LOG_DENSITY,
    MISS_FREEDOM,
    MISS_SCALE,
    WIDENING,
)
from benchtwin.estimation.sensor.design import Design
from benchtwin.estimation.sensor.inference import infer
from benchtwin.estimation.sensor.posterior import Posterior, Profile
from benchtwin.estimation.sensor.sensor_fit import SensorFit
from benchtwin.estimation.sensor.standards import Series

_MEDIAN = 1
_PRIOR_SDS = np.linspace(-4, 5, 46)
_LOG_WIDENINGS = math.log(WIDENING.typical) + WIDENING.log_sd * _PRIOR_SDS


class Candidate(NamedTuple):
    model: ModelName
    is_relative: bool
    carries_over: bool


class Trial:
    """Fits a candidate, and estimates each standard at each check with that standard left out.

    Its tables have an axis for the standards, one for the checks and one for the analytes. They
    hold NaN where a standard has no estimate at a check.
    """

    def __init__(self, candidate: Candidate, series: Mapping[str, Series], design: Design) -> None:
        self.candidate, self.design = candidate, design
        self.fits = {name: SensorFit(candidate.model, s, design) for name, s in series.items()}
        self.exposure_s = next(iter(series.values())).exposure_s
        reached = [
            set.intersection(*(set(each.so_far[at]) for each in series.values()))
            for at in range(len(design.levels))
        ]
        self.checks = sorted(set.union(*(reached[at] for at in design.used)))
        """Those of `CHECKS` at which standards had enough readings."""
        self._inferences = {
            (at, place): infer(
                [f.evidence(at, check) for f in self.fits.values()], design.scale, self.exposure_s
            )
            for at, own in enumerate(reached)
            for place, check in enumerate(self.checks)
            if check in own
        }
        self._inflation = [design.support.inflation(each) for each in design.positions]
        for fold in design.folds:
            for at in fold.left_out:
                self._inflation[at] = fold.support.inflation(design.positions[at])
        self.weights = np.zeros((len(design.levels), 1, design.levels.shape[1]))
        for at, analyte in np.ndindex(design.levels.shape):
            self.weights[at, 0, analyte] = design.weight(at, analyte) * (at in design.counted)
        self.widening = self._choose_widening()
        """By check and analyte."""
        self.posteriors: dict[tuple[int, int], list[Posterior]] = {}
        self.quantiles = self._table(3)
        """A last axis holds the interval's lower end, the median and the upper end."""
        log_density = self._table()
        for (at, check), (profiles, _) in self._inferences.items():
            widenings = self.widening[check] * self._inflation[at]
            freedoms = repeat(design.support.freedom)
            found = self.posteriors[at, check] = list(
                map(Profile.posterior, profiles, widenings, freedoms)
            )
            self.quantiles[at, check] = [each.quantiles() for each in found]
            log_density[at, check] = list(map(Posterior.log_density, found, design.positions[at]))
        self._log_density = log_density.clip(LEAST_LOG_DENSITY)
        self.scores = _late_mean(self._log_density) * self.weights[:, 0]
        """By standard and analyte: the logarithm of the density that was given to the truth."""
        self._late_errors = self.quantiles[:, -2:, :, _MEDIAN] - design.positions[:, None]
        self.errors = _late_mean(self._late_errors)
        """By standard and analyte, as positions: among the standards, about relative errors."""

    @property
    def departure(self) -> float:
        """How far the standards' curves miss the kinetics. The flush counts half as much."""
        exposed = max(fit.departure for fit in self.fits.values())
        flushed = max(fit.sds["recovery"] for fit in self.fits.values())
        least = LEAST_DEPARTURE
        return math.hypot(least, exposed) * math.sqrt(math.hypot(least / 2, flushed))

    @property
    def typical_error(self) -> float:
        """The median relative error, at the last two checks."""
        counts = self.weights * self.design.levels[:, None]
        return float(np.nanmedian(np.where(counts, np.abs(self._late_errors), math.nan)))

    @property
    def usual_misfit(self) -> float:
        """The misfit that four in five left-out curves stay under."""
        return float(np.quantile([each.misfit for each in self._inferences.values()], 0.8))

    @property
    def is_described(self) -> bool:
        return all(fit.is_described for fit in self.fits.values())

    @property
    def is_guess(self) -> NDArray[np.bool_]:
        """By analyte: whether even the best check scores little more than an even spread."""
        low, high = self.design.scale.inside
        weights = self.weights * np.isfinite(self._log_density)
        means = np.nansum(self._log_density * weights, 0) / weights.sum(0)
        return np.asarray(means.max(0) + np.log(high - low) < LEAST_GAIN_OVER_GUESSING)

    @property
    def first_sound_check(self) -> int:
        """The first check from which on no standard is grossly missed. The last two are sound."""
        inner = np.flatnonzero(self.weights[:, 0].min(1) == 1).tolist()
        early = range(len(self.checks) - 2)
        failed = [c for c in early if any(self.surprise(at, c) < GROSS_MISS for at in inner)]
        return max(failed, default=-1) + 1

    def last_error(self, at: int) -> float:
        """A standard's largest error among the analytes, at the last check that it reached.

        Less than nothing of an analyte counts as nothing, as it does in a result.
        """
        reached = [check for place, check in self.posteriors if place == at]
        errors = self.quantiles[at, reached[-1:], :, _MEDIAN].clip(0) - self.design.positions[at]
        return float(np.abs(errors).max(initial=0))

    def surprise(self, at: int, check: int) -> float:
        """The probability of missing a standard by as much as it was; 1 if it has no estimate."""
        posteriors = self.posteriors.get((at, check % len(self.checks)), [])
        under = map(Posterior.probability_under, posteriors, self.design.positions[at])
        return min((2 * len(posteriors) * min(each, 1 - each) for each in under), default=1.0)

    def _choose_widening(self) -> Floats:
        """The factor on the model's scatter that the misses call for, under its prior."""
        misses, noise, log_scatter = self._table(), self._table(), self._table()
        for (at, check), (profiles, _) in self._inferences.items():
            for analyte, (profile, truth) in enumerate(
                zip(profiles, self.design.positions[at], strict=True)
            ):
                place = at, check, analyte
                # The prior would bring an unknown's wild estimate back into the range.
                low, high = profile.inside
                found = (
                    np.clip(profile.position, low, high) if low < truth < high else profile.position
                )
                misses[place] = miss = truth - found
                noise[place] = profile.noise[int(miss > 0)]
                log_scatter[place] = math.log(profile.scatter[int(miss > 0)] + 1e-9)
        weights = self.weights * np.isfinite(misses)
        unblank = weights * (self.design.levels[:, None] > 0) + 1e-9
        usual = np.exp(np.nansum(unblank * log_scatter, 0) / unblank.sum(0))
        scatter = usual * np.exp(log_scatter) * np.square(self._inflation)[:, None, None]
        variance = noise[..., None] ** 2 + scatter[..., None] * np.exp(2 * _LOG_WIDENINGS)
        squares = misses[..., None] ** 2 / variance / MISS_SCALE**2
        deviance = np.log(variance) + (MISS_FREEDOM + 1) * np.log1p(squares / MISS_FREEDOM)
        # A few standards tell little at one time, so each check borrows from its neighbours.
        places = np.arange(len(self.checks))
        nearness = 0.5 ** np.abs(places[:, None] - places)
        nearness /= nearness.sum(1, keepdims=True)
        pooled = np.tensordot(nearness, np.nansum(deviance * weights[..., None], 0), 1)
        odds = softmax(-(pooled + _PRIOR_SDS**2) / 2, axis=-1)
        return np.asarray(np.sqrt(usual) * np.exp(odds @ _LOG_WIDENINGS))

    def _table(self, *more: int) -> Floats:
        standards, analytes = self.design.levels.shape
        return np.full((standards, len(self.checks), analytes, *more), math.nan)


def _late_mean(table: Floats) -> Floats:
    """The mean over the checks. The later ones count for more, as more results are taken then."""
    weights = np.isfinite(table) * 2.0 ** np.arange(table.shape[1])[:, None]
    return np.asarray(np.nansum(table * weights, 1) / np.maximum(weights.sum(1), 1e-9))
