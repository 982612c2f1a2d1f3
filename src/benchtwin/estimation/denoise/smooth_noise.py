"""Sizes noise that is so smooth from one reading to the next that the filters follow it.

An analyzer that interpolates or filters its output has such noise. Its mark is a level that bends
no more over a long span than over a short one. A random walk bends twice as much, in variance,
over twice the span, and a smooth signal sixteen times as much.
"""

import math

import numpy as np

from benchtwin.estimation.compiled import Record, kernel
from benchtwin.estimation.denoise import constants
from benchtwin.estimation.denoise.constants import BEND_LAG
from benchtwin.estimation.denoise.texture import variance_of_mean_log

SHORT, LONG = 0, 1

SMOOTH_NOISE = np.dtype(
    [
        ("count", "i8"),
        ("levels", "f8", (4 * BEND_LAG + 1,)),  # the latest, in a ring
        ("log_bends", "f8", (2,)),  # the mean logarithm of the squared bend, over either span
    ]
)


@kernel
def note_level(noise: Record, level: float, least_variance: float) -> None:
    """Take the filters' latest level, and its bend over either span."""
    levels, now = noise.levels, noise.count
    levels[now % len(levels)] = level
    noise.count += 1
    for span in (SHORT, LONG):
        lag = BEND_LAG if span == SHORT else 2 * BEND_LAG
        bends = noise.count - 2 * lag
        if bends > 0:
            middle, first = levels[(now - lag) % len(levels)], levels[(now - 2 * lag) % len(levels)]
            log_bend = math.log((level - 2 * middle + first) ** 2 / 6 + least_variance)
            memory = min(bends, constants.BEND_READINGS)
            noise.log_bends[span] += (log_bend - noise.log_bends[span]) / memory


@kernel
def variance(noise: Record) -> float:
    """How much of the level's movement may be noise. While few readings tell, all of it may."""
    if noise.count <= 2 * BEND_LAG:
        return 0.0
    short, long = variance_of_mean_log(noise.log_bends[SHORT]), 0.0
    share, long_bends = 1.0, noise.count - 4 * BEND_LAG
    if long_bends > BEND_LAG:
        long = variance_of_mean_log(noise.log_bends[LONG])
        scatter = constants.BEND_RATIO_SCATTER / math.sqrt(min(long_bends, constants.BEND_READINGS))
        share = (constants.BEND_RATIO + scatter - long / short) / constants.BEND_RATIO_FADE
    return min(max(share, 0.0), 1.0) * max(short, long)
