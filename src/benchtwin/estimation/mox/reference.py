"""The reference instrument's readings, at the times of the sensors'."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.constants import LONGEST_GAP_INTERVALS


class Reference:
    """The reference instrument's readings, interpolated to any time."""

    def __init__(self, time_s: Floats, values: Floats) -> None:
        steps_s = np.diff(time_s)
        self.highest = float(values.max())
        gaps = np.flatnonzero(steps_s > LONGEST_GAP_INTERVALS * usual_interval_s(time_s))
        self._time_s = np.insert(time_s, gaps + 1, time_s[gaps] + steps_s[gaps] / 2)
        self._values = np.insert(values, gaps + 1, math.nan)

    def at(self, time_s: Floats) -> Floats:
        """Interpolate. It is NaN outside the recording, and inside a long gap."""
        return np.interp(time_s, self._time_s, self._values, math.nan, math.nan)

    def before(self, time_s: Floats) -> Floats:
        """Interpolate to the middle of the step before each time, and never below zero."""
        return np.maximum(self.at(middles_s(time_s)), 0.0)


def middles_s(time_s: Floats) -> Floats:
    """Give the middle of the step before each time. A long gap has none, and gives NaN."""
    steps_s = np.diff(time_s, prepend=time_s[0])
    is_gap = steps_s > LONGEST_GAP_INTERVALS * steps_s.mean()
    return np.where(is_gap, math.nan, time_s - steps_s / 2)


def usual_interval_s(time_s: Floats) -> float:
    return float(np.median(np.diff(np.unique(time_s))))
