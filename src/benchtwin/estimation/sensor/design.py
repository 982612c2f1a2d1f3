"""Which standards there are, in what order, and how they are left out."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.constants import END_WEIGHT, MOST_FOLDS
from benchtwin.estimation.sensor.curves import Model
from benchtwin.estimation.sensor.kinetics import Kinetics, Leftover
from benchtwin.estimation.sensor.posterior import Scale, Support


def jackknife_sd(values: Sequence[float]) -> float:
    """The standard deviation of a fitted quantity, from its value in each fold."""
    return float(np.std(values)) * math.sqrt(len(values) - 1)


class Fold(NamedTuple):
    left_out: list[int]
    kept: list[int]
    support: Support


class Design:
    """The standards' levels, times and folds. Each is known by its place in their order."""

    def __init__(
        self,
        levels: Floats,
        duration_s: Sequence[float],
        rest_s: Sequence[float],
        excluded: Collection[int] = (),
        doubtful: Collection[int] = (),
    ) -> None:
        """`rest_s` is the time since the standard before ended, and infinite on a clean film.

        The `excluded` are not fitted. Of those, the `doubtful` still count towards the scatter.
        """
        self.levels = levels = np.asarray(levels, float)
        self.duration_s, self.rest_s = np.array([duration_s, rest_s], float)
        self.excluded = list(excluded)
        self.used = [at for at in range(len(levels)) if at not in excluded]
        self.counted = sorted([*self.used, *doubtful])
        self.scale = Scale(levels[self.used])
        self.positions = self.scale.position(levels)
        self.support = Support(self.positions[self.used])
        self.folds = self._folds()

    def weight(self, at: int, analyte: int) -> float:
        """How much a left-out standard says of the unknowns."""
        level, others = self.levels[at, analyte], self.levels[self.used, analyte]
        return 1.0 if others.min() < level < others.max() else END_WEIGHT

    def leftovers(self, model: Model) -> list[Leftover | None]:
        """What each standard finds on the sites."""
        found: list[Leftover | None] = [None] * len(self.levels)
        if isinstance(model, Kinetics):
            for at in np.flatnonzero(self.rest_s < math.inf):
                last = self.levels[at - 1], self.duration_s[at - 1], found[at - 1]
                found[at] = model.left_by(*last, self.rest_s[at])
        return found

    def _folds(self) -> list[Fold]:
        """Leave out each level in turn, with its replicates: an unknown has none either."""
        distinct, kinds = np.unique(self.levels[self.used], axis=0, return_inverse=True)
        if distinct.any(axis=1).sum() < 3:
            kinds = kinds.ravel().argsort().argsort()
        numbers, folds = kinds.ravel() % MOST_FOLDS, []
        for number in np.unique(numbers):
            left_out = np.compress(numbers == number, self.used).tolist()
            kept = [at for at in self.used if at not in left_out]
            folds.append(Fold(left_out, kept, Support(self.positions[kept])))
        return folds
