"""Hypotheses on what the baseline does besides following a line, and on the noise."""

import math
from functools import cache

import numpy as np

from benchtwin.estimation.sorption.curves import Records

HYPOTHESIS = np.dtype(
    [
        ("ladder", np.int64),  # its rows go from mild to severe, and are tried in that order
        ("log_prior", float),
        # How far a random walk of the slope, or of the third derivative, takes the baseline over
        # the whole history, in standard errors of the mean of all readings:
        ("slope_walk", float),
        ("jerk_walk", float),
        ("correlated_share", float),  # of the noise's variance
        ("correlation_readings", float),
    ]
)

_WALKS = 24 * 4.0 ** np.arange(9)
_WALK_PRIORS = 0.15 * 0.4 * 0.6 ** np.arange(9)
_DRIFTS = [
    (0, math.log(0.7), 0.0, 0.0),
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


def is_nearly_straight(drift: int) -> bool:
    """Whether it bends too little to be seen by eye."""
    *_, slope_walk, jerk_walk = _DRIFTS[drift]
    return bool(slope_walk <= _WALKS[1] and jerk_walk <= _WALKS[0])


@cache
def drifts(colour: int, *, was_straight: bool) -> Records:
    """Every drift, with one colour of noise. The first is a straight line.

    If the baseline was straight until the sample came, a large bend is more likely the sample's.
    """
    rows = [_hypothesis(row[0], drift, colour) for drift, row in enumerate(_DRIFTS)]
    table = np.array(rows, HYPOTHESIS)
    if was_straight:
        for walk, power in (("slope_walk", 2), ("jerk_walk", 1)):
            table["log_prior"] -= power * np.log(np.maximum(table[walk] / _WALKS[0], 1.0))
    return table


@cache
def colours(drift: int) -> Records:
    """Every colour of noise, with one drift. The first is white."""
    rows = [_hypothesis(row[0], drift, colour) for colour, row in enumerate(_COLOURS)]
    return np.array(rows, HYPOTHESIS)
