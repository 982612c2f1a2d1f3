"""Hypotheses on what the baseline does besides following a line, and the filter that tests one.

The state is the drift's level, slope and curvature, and the correlated part of the noise. Variances
are in units of one reading's noise, and time in units of the history's length.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import Records

HYPOTHESIS = np.dtype(
    [
        ("ladder", np.int64),  # its rows go from mild to severe, and are tried in that order
        ("log_prior", float),
        # How far a random walk of the slope, or of the curvature, takes the baseline over the
        # whole history, in standard errors of the mean of all readings:
        ("slope_walk", float),
        ("curvature_walk", float),
        ("correlated_share", float),  # of the noise's variance
        ("correlation_readings", float),
    ]
)

_WALKS = 8 * 4.0 ** np.arange(10)
_WALK_PRIORS = 0.25 * 0.4 * 0.6 ** np.arange(10)
_DRIFTS = [
    (0, math.log(0.5), 0.0, 0.0),
    *((1, math.log(p), walk, 0.0) for walk, p in zip(_WALKS, _WALK_PRIORS, strict=True)),
    *((2, math.log(p), 0.0, walk) for walk, p in zip(_WALKS, _WALK_PRIORS, strict=True)),
]
_COLOURS = [
    (0, math.log(0.9), 0.0, 1.0),
    *(
        (ladder, math.log(0.01), share, readings)
        for ladder, share in enumerate((0.3, 0.7, 0.97), start=1)
        for readings in (1.5, 4, 12, 40, 120)
    ),
]


def _hypothesis(ladder: int, drift: int, colour: int) -> tuple[float, ...]:
    (_, drift_prior, *walks), (_, colour_prior, *correlation) = _DRIFTS[drift], _COLOURS[colour]
    return ladder, drift_prior + colour_prior, *walks, *correlation


@cache
def drifts(colour: int, *, was_straight: bool) -> Records:
    """Every drift, with one colour of noise. The first is a straight line.

    If the baseline was straight until the sample came, a large bend is more likely the sample's.
    """
    rows = [_hypothesis(row[0], drift, colour) for drift, row in enumerate(_DRIFTS)]
    table = np.array(rows, HYPOTHESIS)
    if was_straight:
        for walk, power in (("slope_walk", 2), ("curvature_walk", 1)):
            table["log_prior"] -= power * np.log(np.maximum(table[walk] / _WALKS[1], 1.0))
    return table


@cache
def colours(drift: int) -> Records:
    """Every colour of noise, with one drift. The first is white."""
    rows = [_hypothesis(row[0], drift, colour) for colour, row in enumerate(_COLOURS)]
    return np.array(rows, HYPOTHESIS)


@kernel
def whiten(
    bins: Records, columns: Floats, hypothesis: Any, white: Floats, state: Floats
) -> tuple[float, float]:
    """Run one Kalman filter over every column, and fill `white` with standardised innovations.

    An outlier's row gets plain innovations. `state` gets each column's last state, per second.
    Returns the sum of the log innovation variances, and the variance of the last slope.
    """
    span_s = max(bins[len(bins) - 1].time_s - bins[0].time_s, 1e-9)
    readings = 0.0
    for row in range(len(bins)):
        readings += max(bins[row].count, 1.0)
    slope_rate = 3 * hypothesis.slope_walk**2 / readings
    curvature_rate = 4 * hypothesis.curvature_walk**2 / readings
    share, memory = hypothesis.correlated_share, hypothesis.correlation_readings / readings
    covariance, cross = np.zeros((4, 4)), np.empty(4)
    covariance[2, 2], covariance[3, 3] = curvature_rate, share
    state.fill(0.0)
    log_spread = 0.0
    for row in range(len(bins)):
        step = (bins[row].time_s - bins[max(row - 1, 0)].time_s) / span_s
        kept = math.exp(-step / memory) if share else 0.0
        _predict(covariance, step, kept, slope_rate, curvature_rate, share)
        half_width = bins[row].half_width_s / span_s
        bend = half_width**2 / 6
        seen = math.sqrt(_variance_of_mean(2 * half_width / memory)) if share else 0.0
        for i in range(4):
            cross[i] = covariance[i, 0] + bend * covariance[i, 2] + seen * covariance[i, 3]
        weight, scale = 0.0, 1.0
        if bins[row].count:
            spread = cross[0] + bend * cross[2] + seen * cross[3] + (1 - share) / bins[row].count
            weight, scale = 1 / spread, 1 / math.sqrt(spread)
            log_spread += math.log(spread)
        for q in range(columns.shape[1]):
            curvature, correlated = state[2, q], kept * state[3, q]
            slope = state[1, q] + step * curvature
            level = state[0, q] + step * (slope - step * curvature / 2)
            innovation = columns[row, q] - level - bend * curvature - seen * correlated
            white[row, q] = innovation * scale
            state[0, q] = level + cross[0] * weight * innovation
            state[1, q] = slope + cross[1] * weight * innovation
            state[2, q] = curvature + cross[2] * weight * innovation
            state[3, q] = correlated + cross[3] * weight * innovation
        for i in range(4):
            for j in range(4):
                covariance[i, j] -= cross[i] * cross[j] * weight
    for q in range(columns.shape[1]):
        state[1, q] /= span_s
        state[2, q] /= span_s**2
    return log_spread, covariance[1, 1] / span_s**2


@kernel
def _predict(
    p: Floats, step: float, kept: float, slope_rate: float, curvature_rate: float, share: float
) -> None:
    for i in range(4):
        p[0, i] += step * (p[1, i] + step * p[2, i] / 2)
        p[1, i] += step * p[2, i]
        p[3, i] *= kept
    for i in range(4):
        p[i, 0] += step * (p[i, 1] + step * p[i, 2] / 2)
        p[i, 1] += step * p[i, 2]
        p[i, 3] *= kept
    slope, curvature, squared = slope_rate * step, curvature_rate * step, step * step
    p[0, 0] += squared * (slope / 3 + curvature * squared / 20)
    p[1, 1] += slope + curvature * squared / 3
    p[2, 2] += curvature
    p[3, 3] += share * (1 - kept * kept)
    p[0, 1] = p[1, 0] = p[0, 1] + step * (slope / 2 + curvature * squared / 8)
    p[0, 2] = p[2, 0] = p[0, 2] + curvature * squared / 6
    p[1, 2] = p[2, 1] = p[1, 2] + curvature * step / 2


@kernel
def _variance_of_mean(width: float) -> float:
    """Of correlated noise of unit variance, over so many correlation times."""
    return 2 * (width + math.expm1(-width)) / width**2 if width > 1e-4 else 1.0
