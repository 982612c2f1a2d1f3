"""From the curves of one exposure to the concentrations that explain them."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.constants import MISFIT_FREEDOM
from benchtwin.estimation.sensor.covariance import (
    combined,
    noise_parts,
    shape_parts,
    white_part,
    whitener,
)
from benchtwin.estimation.sensor.curves import Model
from benchtwin.estimation.sensor.kinetics import Leftover
from benchtwin.estimation.sensor.observation import Observation
from benchtwin.estimation.sensor.posterior import Profile, Scale

_FINE = np.sinh(np.linspace(-4.2, 4.2, 37))
"""Where the likelihood is taken around its peak, in standard deviations."""
_NUDGE = 1e-4
_MOST_TRIES = 3


class Evidence(NamedTuple):
    """One sensor's observation, and what is known of that sensor."""

    seen: Observation
    model: Model
    sds: Mapping[str, float]
    """Of the parts of its noise and scatter."""
    left: Leftover | None


class Inference(NamedTuple):
    profiles: list[Profile]
    """By analyte."""
    misfit: float
    """The mean squared residual at the best levels, in standard deviations."""

    @property
    def position(self) -> Floats:
        return np.array([each.position for each in self.profiles])


class _NormalEquations(NamedTuple):
    information: Floats
    from_noise: Floats
    """The part of the score's covariance that the baseline's noise causes."""
    score: Floats


class _Likelihood:
    """The likelihood of one sensor's observation."""

    def __init__(self, evidence: Evidence, scale: Scale, exposure_s: float) -> None:
        self._evidence, self._scale, seen = evidence, scale, evidence.seen
        # The sensor may drift more today than it did during the standards.
        sds = {**evidence.sds, "slope": max(evidence.sds["slope"], seen.drift)}
        self.noise = white_part(seen) + combined(noise_parts(seen, exposure_s), sds)
        self._gain_variance = evidence.sds["gain"] ** 2

    def expect(self, expected: Floats, by_level: Floats | None = None) -> None:
        """Size the scatter of the curve's shape on this response. Call it before the rest.

        With `by_level`, the response's slope by the logarithm of each level, this sensor may also
        see levels of its own.
        """
        seen, _, sds, _ = self._evidence
        parts = shape_parts(seen, expected)
        if by_level is not None:
            parts["level"] = by_level.T @ by_level
        self._whitener = whitener(self.noise + combined(parts, sds))
        self._observed = self._whitener @ seen.response

    def curves(self, positions: Floats) -> Floats:
        seen, model, _, left = self._evidence
        return model.respond(self._scale.levels(positions), seen.time_s, math.inf, left)

    def squares(self, positions: Floats) -> Floats:
        """Two rows: each curve's squared errors with its gain free to scatter, and the deviance
        that this freedom costs."""
        white = self.curves(positions) @ self._whitener.T
        errors, freedom = self._observed - white, 1 + self._gain_variance * (white * white).sum(1)
        explained = self._gain_variance * (white * errors).sum(1) ** 2 / freedom
        return np.array([(errors * errors).sum(1) - explained, np.log(freedom)])

    def linearised(self, curves: Floats) -> _NormalEquations:
        """The normal equations at a curve, which comes first, from its nudged neighbours."""
        white, slopes = self._whitener @ curves[0], (curves[1:] - curves[0]) / _NUDGE
        by_gain = self._gain_variance * white / (1 + self._gain_variance * white @ white)
        weights = slopes @ self._whitener.T
        weights = (weights - (weights @ white)[:, None] * by_gain) @ self._whitener
        errors = self._evidence.seen.response - curves[0]
        from_noise = weights @ (self.noise @ weights.T)
        return _NormalEquations(weights @ slopes.T, from_noise, weights @ errors)


class _JointLikelihood:
    """The likelihood of all the sensors' observations together."""

    def __init__(self, evidence: Sequence[Evidence], scale: Scale, exposure_s: float) -> None:
        self.each = [_Likelihood(each, scale, exposure_s) for each in evidence]
        self._evidence, self._scale = evidence, scale
        self._bins = sum(len(each.seen.time_s) - 1 for each in evidence)
        # A wrong level looks like a true one, so its scatter has no part in the deviance.
        self._level_sd = math.sqrt(sum(e.sds["level"] ** 2 for e in evidence) / len(evidence))

    def search(self) -> Floats:
        """The best position on a coarse grid."""
        for sensor, each in zip(self.each, self._evidence, strict=True):
            sensor.expect(each.seen.response)
        grid = self._scale.grid
        return np.asarray(grid[self._deviance(grid)[0].argmin()])

    def weigh(self, best: Floats, covariance: Floats, noise_share: Floats) -> Inference:
        """Take each analyte's profile through the best position."""
        scale, profiles, misfits = self._scale, [], []
        for at, variance in enumerate(covariance.diagonal()):
            axis = scale.axis(at, best[at] + math.sqrt(variance) * _FINE)
            deviance, misfit = self._deviance(_ridge(scale, best, covariance, at, axis))
            profiles.append(Profile.of(scale, at, axis, deviance, noise_share[at], self._level_sd))
            misfits.append(misfit)
        return Inference(profiles, min(misfits))

    def _deviance(self, positions: Floats) -> tuple[Floats, float]:
        """Each position's deviance, and the least misfit. A bad fit is given larger variances."""
        squares, freedom = np.asarray(sum(each.squares(positions) for each in self.each))
        least = float(squares.min())
        enlarged = max(1.0, (MISFIT_FREEDOM + least) / (MISFIT_FREEDOM + self._bins))
        return squares / enlarged + freedom, least / self._bins


def infer(
    evidence: Sequence[Evidence], scale: Scale, exposure_s: float, near: Floats | None = None
) -> Inference:
    """Find the best position, then weigh a line of positions through it for each analyte.

    The search starts `near` an earlier answer or, without one, from the best of a coarse grid.
    """
    sensors = _JointLikelihood(evidence, scale, exposure_s)
    near = sensors.search() if near is None else near
    for _ in range(_MOST_TRIES):
        best, covariance, noise_share = _refine(sensors.each, near, scale)
        inference = sensors.weigh(best, covariance, noise_share)
        near = inference.position
        # A line may pass a better place, which its coarse part has only glimpsed.
        if ((near - best) ** 2 < 4 * covariance.diagonal()).all():
            break
    return inference


def _refine(
    sensors: Sequence[_Likelihood], best: Floats, scale: Scale
) -> tuple[Floats, Floats, Floats]:
    """By Gauss and Newton: the best position, its covariance, and the noise's share of that."""
    analytes = len(best)
    nudges = _NUDGE * np.eye(analytes + 1, analytes, -1)
    # Else two films that differ on one analyte would be taken as proof of how much of another.
    may_disagree = analytes > 1 and len(sensors) > 1
    for turn in range(2 + 2 * analytes):
        curves = [each.curves(best + nudges) for each in sensors]
        if turn in (0, 2):
            for sensor, own in zip(sensors, curves, strict=True):
                by_level = (own[1:] - own[0]) / _NUDGE * np.tanh(best)[:, None]
                sensor.expect(own[0], by_level if may_disagree else None)
        by_sensor = zip(*map(_Likelihood.linearised, sensors, curves), strict=True)
        information, from_noise, score = (reduce(np.add, each) for each in by_sensor)
        covariance = np.linalg.inv(information + scale.vagueness)
        step = covariance @ score
        best = np.clip(best + step / max(1, 2 * np.abs(step).max()), *scale.ends)
        if (step**2 < covariance.diagonal()).all():
            break
    noise, whole = ((covariance @ m @ covariance).diagonal() for m in (from_noise, information))
    return best, covariance, np.clip(noise / np.maximum(whole, 1e-300), 0, 1)


def _ridge(scale: Scale, best: Floats, covariance: Floats, at: int, axis: Floats) -> Floats:
    """Positions at which the other analytes make up for one, as far as they can."""
    if len(best) == 1:
        return axis[:, None]
    # Responses add, so the ridge is straight in concentration.
    moved = (np.sinh(axis) - np.sinh(best[at])) / np.cosh(best[at])
    along = np.cosh(best) * covariance[at] / covariance[at, at]
    return np.asarray(np.arcsinh(np.sinh(best) + moved[:, None] * along).clip(*scale.ends))
