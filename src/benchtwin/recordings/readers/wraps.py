"""Clocks and counters that start again from zero.

A log is in order unless there is good reason to think otherwise.
"""

import math

import numpy as np
from numpy.typing import NDArray

DAY_S = 86400

_CLOCK_PERIODS_S = {
    "each minute": 60,
    "each hour": 3600,
    "every 12 h": DAY_S / 2,
    "each day": DAY_S,
    **{f"after {days} days": days * DAY_S for days in (7, 28, 29, 30, 31, 365, 366)},
}
_COUNTER_BITS = (15, 16, 24, 30, 31, 32)


def unwrapped(time_s: NDArray[np.float64], unit_s: float, notes: list[str]) -> NDArray[np.float64]:
    """Count on, if the period of a clock or a counter explains the steps back in time."""
    known_s = time_s[np.isfinite(time_s)]
    if not (is_back := np.diff(known_s) < 0).any() or is_back.all():
        return time_s
    periods_s = {
        f"as a counter of {bits} bits, after {2**bits * tick_s:.10g} s": 2**bits * tick_s
        for bits in _COUNTER_BITS
        for tick_s in (unit_s, 1e-3, 1e-6)
    }
    # A time that returns to its first value may as well be a second recording.
    if abs(known_s[np.diff(known_s).argmin() + 1] - known_s[0]) > usual_step_s(known_s) / 2:
        periods_s = _CLOCK_PERIODS_S | periods_s
    for when, period_s in periods_s.items():
        if np.ptp(known_s) < period_s < 2 * np.ptp(known_s):
            counted_s = counted_on(time_s, period_s, 0.5)
            if is_likelier(counted_s, time_s, period_s):
                notes.append(f"the time starts again {when}, and was counted on; --sort does not")
                return counted_s.round(9)
    return time_s


def counted_on(time_s: NDArray[np.float64], period_s: float, share: float) -> NDArray[np.float64]:
    """Add a period wherever the time falls by more than this share of one."""
    is_known = np.isfinite(time_s)
    known_s = time_s[is_known]
    steps_s = np.diff(known_s, prepend=known_s[:1])
    direction = -1 if _is_newest_first(steps_s) else 1
    turns = np.cumsum(direction * steps_s < -share * period_s, dtype=np.intp)
    # A row from just before the turn may be written just after it.
    turns = turns - np.cumsum((direction * steps_s > 0.99 * period_s) & (turns > 0))
    counted_s = time_s.copy()
    counted_s[is_known] += period_s * (turns if direction > 0 else turns.max() - turns)
    return counted_s


def is_likelier(
    counted_s: NDArray[np.float64], time_s: NDArray[np.float64], period_s: float
) -> bool:
    """Whether counting on leaves no gap at the turns, and steadier steps than sorting would."""
    counted_s, time_s = counted_s[np.isfinite(time_s)], time_s[np.isfinite(time_s)]
    if _is_newest_first(np.diff(time_s)):
        counted_s, time_s = counted_s[::-1], time_s[::-1]
    usual_s, steps_s = usual_step_s(time_s), np.diff(counted_s)
    at_turns_s = steps_s[np.diff(counted_s - time_s) > period_s / 2]
    is_gapless = (at_turns_s >= 0) & (at_turns_s <= max(3 * usual_s, period_s / 100))
    if len(at_turns_s) == 0 or not is_gapless.all():
        return False
    counted, ordered = (np.abs(s - usual_s).sum() for s in (steps_s, np.diff(np.sort(time_s))))
    return bool(counted < ordered - usual_s / 2)


def usual_step_s(time_s: NDArray[np.float64]) -> float:
    """The median step forward. NaN if there is none."""
    steps_s = np.diff(time_s)
    return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else math.nan


def _is_newest_first(steps_s: NDArray[np.float64]) -> bool:
    return bool((steps_s < 0).sum() > max(1, 2 * (steps_s > 0).sum()))
