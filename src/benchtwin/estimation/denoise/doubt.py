"""Allows for noise that is smooth from one reading to the next, which passes for a signal.

An analyzer that interpolates or filters its output has such noise. Its mark is a level that stays
in a bell-shaped band and forgets within a few readings where it was. Plumes are not bell-shaped,
and steps, ramps and oscillations do not forget.
"""

import numpy as np

from benchtwin.estimation.compiled import Record, kernel

_LAG = 8
_MEMORY = 200
_FEWEST_LEVELS = 6 * _LAG

DOUBT = np.dtype(
    [
        ("count", "i8"),
        ("levels", "f8", 2 * _LAG),  # the latest, in a ring
        ("mean", "f8"),
        ("variance", "f8"),
        ("fourth_moment", "f8"),
        ("square_changes", "f8", 2),  # over one lag and over two
        ("probability", "f8"),  # that the level's moves are noise
    ]
)


@kernel
def note_level(doubt: Record, level: float) -> None:
    doubt.count += 1
    pace = 1 / min(doubt.count, _MEMORY)
    doubt.mean += pace * (level - doubt.mean)
    square = (level - doubt.mean) ** 2
    doubt.variance += pace * (square - doubt.variance)
    doubt.fourth_moment += pace * (square**2 - doubt.fourth_moment)
    correlation = 0.0
    for i in range(2):
        pairs = doubt.count - (i + 1) * _LAG
        if pairs > 0:
            change = level - doubt.levels[pairs % len(doubt.levels)]
            doubt.square_changes[i] += (change**2 - doubt.square_changes[i]) / min(pairs, _MEMORY)
            correlation = max(correlation, abs(1 - doubt.square_changes[i] / (2 * doubt.variance)))
    doubt.levels[doubt.count % len(doubt.levels)] = level
    doubt.probability = 0.0
    if doubt.count >= _FEWEST_LEVELS and doubt.variance**2 > 0:
        kurtosis = doubt.fourth_moment / doubt.variance**2
        # At best even: nothing in the readings tells such noise from a signal that looks the same.
        doubt.probability = 0.5 * _fade(correlation, 0.35, 0.5) * _fade(kurtosis, 4.5, 6.0)


@kernel
def hedge(doubt: Record, level: float, variance: float) -> tuple[float, float]:
    """A level and a variance that suit both accounts of its moves."""
    p = doubt.probability
    return level + p * (doubt.mean - level), variance + p * (1 - p) * doubt.variance


@kernel
def _fade(x: float, one_up_to: float, zero_from: float) -> float:
    return min(max((zero_from - x) / (zero_from - one_up_to), 0.0), 1.0)
