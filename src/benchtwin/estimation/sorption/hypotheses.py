"""Hypotheses on what the baseline does besides following a line, and on the noise's colour.

Drifts and colours each stand in ladders from mild to severe. A fit climbs a ladder only while
that seems worth it.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Record
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.history import Records

HYPOTHESIS = np.dtype(
    [
        ("milder", np.int64),  # the row below it on its ladder; -1 if it is always tried
        ("log_prior", float),
        ("inflation", float),  # of the variance that its noise gives a fit
        ("slope_walk", float),
        ("jerk_walk", float),
        ("correlated_share", float),
        ("correlation_readings", float),
        ("level_step", float),
        ("is_fluctuation", np.int64),  # whether the level's walk begins with the exposure
    ]
)
STRAIGHT = WHITE = 0


class Drift(NamedTuple):
    milder: int
    prior: float
    slope_walk: float = 0.0
    jerk_walk: float = 0.0

    @property
    def is_nearly_straight(self) -> bool:
        """Whether it bends too little to be seen by eye."""
        return self.slope_walk <= constants.WALKS[1] and self.jerk_walk <= constants.WALKS[0]


class Colour(NamedTuple):
    milder: int
    prior: float
    correlated_share: float = 0.0
    correlation_readings: float = 1.0
    level_step: float = 0.0
    is_fluctuation: bool = False


def _all_drifts() -> list[Drift]:
    rows = [Drift(-1, constants.STRAIGHT_PRIOR)]
    for kind in ("slope_walk", "jerk_walk"):
        for rung, (walk, prior) in enumerate(
            zip(constants.WALKS, constants.WALK_PRIORS, strict=True)
        ):
            rows.append(Drift(len(rows) - 1 if rung else STRAIGHT, prior, **{kind: walk}))
    return rows


def _all_colours() -> list[Colour]:
    rows = [Colour(-1, constants.WHITE_PRIOR)]

    def add_ladder(prior: float, rungs: Iterable[tuple[float, float, float, bool]]) -> None:
        for n, rung in enumerate(rungs):
            rows.append(Colour(len(rows) - 1 if n else -1, prior, *rung))

    for share in constants.CORRELATED_SHARES:
        rungs = [(share, readings, 0.0, False) for readings in constants.CORRELATION_READINGS]
        add_ladder(constants.CORRELATED_PRIOR, rungs)
    steps = constants.LEVEL_STEPS
    add_ladder(constants.LEVEL_WALK_PRIOR, [(0.0, 1.0, step, False) for step in steps])
    add_ladder(constants.FLUCTUATION_PRIOR, [(0.0, 1.0, step, True) for step in steps[1:]])
    return rows


DRIFTS, COLOURS = _all_drifts(), _all_colours()


@lru_cache(maxsize=256)
def every_drift(colours: tuple[int, ...], *, was_straight: bool) -> Records:
    """A block of all the drifts for each of these colours."""
    pairs = product([COLOURS[colour] for colour in colours], DRIFTS)
    table = np.array([_row(d, c, d.milder) for c, d in pairs], HYPOTHESIS)
    if was_straight:
        # The baseline was straight until the sample came, so a large bend is likely the sample's.
        for walk, power in (("slope_walk", 2), ("jerk_walk", 1)):
            table["log_prior"] -= power * np.log(np.maximum(table[walk] / constants.WALKS[0], 1.0))
    return _in_blocks(table, len(DRIFTS))


@cache
def every_colour(drift: int) -> Records:
    """A block of all the colours on this drift. Another has them on a line, if it is not one."""
    pairs = product(dict.fromkeys([DRIFTS[drift], DRIFTS[STRAIGHT]]), COLOURS)
    table = np.array([_row(d, c, c.milder) for d, c in pairs], HYPOTHESIS)
    return _in_blocks(table, len(COLOURS))


def hypothesis(drift: Drift, colour: Colour) -> Record:
    """One on its own."""
    return np.array([_row(drift, colour, -1)], HYPOTHESIS)[0]


def _row(drift: Drift, colour: Colour, milder: int) -> tuple[float, ...]:
    (_, drift_prior, *walks), (_, colour_prior, *noise) = drift, colour
    is_white = colour == COLOURS[WHITE]
    inflation = constants.WHITE_INFLATION if is_white else constants.COLOURED_INFLATION
    return milder, math.log(drift_prior * colour_prior), inflation, *walks, *noise


def _in_blocks(table: Records, length: int) -> Records:
    """Make each row's `milder` point into the row's own block."""
    table["milder"] += (table["milder"] >= 0) * (np.arange(len(table)) // length * length)
    return table
