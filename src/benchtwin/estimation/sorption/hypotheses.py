"""Hypotheses on what the baseline does besides following a line, and on the noise's colour.

Drifts and colours each stand in ladders from mild to severe. A fit climbs a ladder only while
that seems worth it.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Record
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.history import Records

HYPOTHESIS = np.dtype(
    [
        ("rows_to_milder", np.int64),  # back to the rung below it; 0 at the foot of a ladder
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
    prior: float = 1.0
    slope_walk: float = 0.0
    jerk_walk: float = 0.0
    rows_to_milder: int = 0

    @property
    def is_nearly_straight(self) -> bool:
        """Whether it bends too little to be seen by eye."""
        return self.slope_walk <= constants.WALKS[1] and self.jerk_walk <= constants.WALKS[0]


class Colour(NamedTuple):
    prior: float = 1.0
    correlated_share: float = 0.0
    correlation_readings: float = 1.0
    level_step: float = 0.0
    is_fluctuation: bool = False
    rows_to_milder: int = 0


def _all_drifts() -> list[Drift]:
    """The straight line, and two ladders that both stand on it."""
    rows = [Drift(constants.STRAIGHT_PRIOR)]
    for kind in ("slope_walk", "jerk_walk"):
        for rung, walk in enumerate(constants.WALKS):
            back = 1 if rung else len(rows)
            rows.append(Drift(constants.WALK_PRIORS[rung], rows_to_milder=back, **{kind: walk}))
    return rows


def _all_colours() -> list[Colour]:
    rows = [Colour(constants.WHITE_PRIOR)]

    def add_ladder(rungs: Iterable[Colour]) -> None:
        rows.extend(rung._replace(rows_to_milder=min(n, 1)) for n, rung in enumerate(rungs))

    for share in constants.CORRELATED_SHARES:
        add_ladder(
            Colour(constants.CORRELATED_PRIOR, correlated_share=share, correlation_readings=length)
            for length in constants.CORRELATION_READINGS
        )
    steps = constants.LEVEL_STEPS
    add_ladder(Colour(constants.LEVEL_WALK_PRIOR, level_step=step) for step in steps)
    add_ladder(
        Colour(constants.FLUCTUATION_PRIOR, level_step=step, is_fluctuation=True)
        for step in steps[1:]
    )
    return rows


DRIFTS, COLOURS = _all_drifts(), _all_colours()


@lru_cache(maxsize=256)
def every_drift(colours: tuple[int, ...], *, was_straight: bool) -> Records:
    """A block of all the drifts for each of these colours."""
    rows = [_row(d, COLOURS[c], d.rows_to_milder) for c in colours for d in DRIFTS]
    table = np.array(rows, HYPOTHESIS)
    if was_straight:
        # The baseline was straight until the sample came, so a large bend is likely the sample's.
        for walk, power in (("slope_walk", 2), ("jerk_walk", 1)):
            table["log_prior"] -= power * np.log(np.maximum(table[walk] / constants.WALKS[0], 1.0))
    return table


@cache
def every_colour(drift: int) -> Records:
    """A block of all the colours on this drift. Another has them on a line, if it is not one."""
    drifts = dict.fromkeys([DRIFTS[drift], DRIFTS[STRAIGHT]])
    return np.array([_row(d, c, c.rows_to_milder) for d in drifts for c in COLOURS], HYPOTHESIS)


def hypothesis(drift: Drift, colour: Colour) -> Record:
    """One on its own."""
    return np.array([_row(drift, colour, 0)], HYPOTHESIS)[0]


def _row(drift: Drift, colour: Colour, rows_to_milder: int) -> tuple[float, ...]:
    is_white = colour == COLOURS[WHITE]
    return (
        rows_to_milder,
        math.log(drift.prior * colour.prior),
        constants.WHITE_INFLATION if is_white else constants.COLOURED_INFLATION,
        drift.slope_walk,
        drift.jerk_walk,
        colour.correlated_share,
        colour.correlation_readings,
        colour.level_step,
        colour.is_fluctuation,
    )
