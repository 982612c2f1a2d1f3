"""The model that needs no kinetics: the standards' own curves, interpolated."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.interpolate import PchipInterpolator

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.kinetics import Kinetics, Leftover


class Curves:
    """At each time, a monotone cubic through the blank and the standards.

    Its axis is `asinh(c / lowest standard)`: linear near zero and logarithmic higher up.
    """

    def __init__(self, levels: Floats, curves: Sequence[tuple[Floats, Floats]]) -> None:
        """Each curve is its times and its responses. Replicates are averaged."""
        self._time_s = max((time_s for time_s, _ in curves), key=len)
        table = np.array([np.interp(self._time_s, *curve) for curve in curves])
        table[:, self._time_s <= 0] = 0
        distinct = np.unique(np.append(levels, 0))
        rows = [table[levels == each].sum(0) / max((levels == each).sum(), 1) for each in distinct]
        self._lowest, self._blank = distinct[1], rows[0]
        axis = np.arcsinh(distinct / self._lowest)
        self._cubic, self._top = PchipInterpolator(axis, rows), axis[-1]
        self._last_slope = (rows[-1] - rows[-2]) / (axis[-1] - axis[-2])

    def respond(
        self,
        levels: Floats,
        time_s: Floats,
        duration_s: float = math.inf,
        left: Leftover | None = None,
    ) -> Floats:
        """A curve for each row of `levels`, on a clean film and for the standards' exposure."""
        position = np.arcsinh(np.abs(levels) / self._lowest)
        inside = np.minimum(position, self._top)
        rows = self._cubic(inside[..., 0]) + (position - inside) * self._last_slope
        rows = self._blank + np.sign(levels) * (rows - self._blank)
        place = np.interp(time_s, self._time_s, np.arange(len(self._time_s)))
        later = np.ceil(place).astype(int)
        rise = rows[..., later] - rows[..., later - 1]
        # Else the rise from the baseline's last bin would begin before the sample came.
        return np.asarray((rows[..., later] - (later - place) * rise) * (time_s > 0))


Model: TypeAlias = Kinetics | Curves
