"""Notices readings that stop at the end of an instrument's range."""

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.constants import (
    ABRUPT_SHARE,
    CLIPPED_READINGS,
    PILE_UP,
    READINGS_TO_TELL_NOISE,
    REPEATING_SHARE,
    ROUNDING_STEPS,
)


def count_unclipped(before: Floats, values: Floats) -> int:
    """How many of an exposure's readings come before the first that is clipped.

    `before` holds the baseline's last readings. Both have a column for each channel.
    """
    if len(values) < CLIPPED_READINGS:
        return len(values)
    return min(map(_count_unclipped, before.T, values.T))


def _count_unclipped(before: Floats, values: Floats) -> int:
    rise = values - before[-1]
    height = rise[np.abs(rise).argmax()]
    is_at_limit = rise == height
    if not height or is_at_limit.sum() < CLIPPED_READINGS:
        return len(values)
    first = int(is_at_limit.argmax())
    # From here on, the baseline is at 0 and the limit at 1.
    shares = np.append(before - before[-1], rise) / height
    approach = shares[: len(before) + first + 1]
    levels, counts = np.unique(shares[shares < 1], return_counts=True)
    # A logger that rounds, holds or filters its readings has flat stretches elsewhere too.
    usual = counts[levels >= min(0.5, levels[-1])].max()
    often_repeats = (np.diff(approach) == 0).mean() > REPEATING_SHARE
    if is_at_limit.sum() <= max(PILE_UP * usual, READINGS_TO_TELL_NOISE * often_repeats):
        return len(values)
    # Readings that repeat near the limit may be quieter there than the baseline, or coarser.
    nearby = approach[-READINGS_TO_TELL_NOISE:] if counts[-1] > 1 else approach
    return first if _is_noisy(nearby) or _ends_abruptly(approach) else len(values)


def _is_noisy(approach: Floats) -> bool:
    """Whether noise often sets the readings back, and so would move those of a settled sensor."""
    return bool((np.diff(approach) < -_rounding(approach)).sum() >= 3)


def _ends_abruptly(approach: Floats) -> bool:
    """Whether the readings reach their limit at speed. A sensor that settles slows down first."""
    since_halfway = len(approach) - 1 - np.flatnonzero(approach < 0.5)[-1]
    last_rise = 1 - approach[-1 - since_halfway // 4]
    return bool(last_rise > max(ABRUPT_SHARE, _rounding(approach)))


def _rounding(readings: Floats) -> float:
    """The largest change that rounding could explain."""
    return ROUNDING_STEPS * float(np.diff(np.unique(readings)).min())
