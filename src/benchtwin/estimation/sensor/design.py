"""Which standards there are, in what order, and how they are left out."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.constants import END_WEIGHT, MOST_FOLDS
from benchtwin.estimation.sensor.posterior import Scale, Support
from benchtwin.estimation.sensor.responses import CLEAN, Kinetics, Leftover, Model

_FOR_EVER_S = 1e30


class Fold(NamedTuple):
    left_out: list[int]
    kept: list[int]
    support: Support


class Design:
    """Standards are known by their place in the order of exposure."""

    def __init__(
        self,
        levels: Floats,
        duration_s: Sequence[float],
        rest_s: Sequence[float],
        excluded: Collection[int] = (),
    ) -> None:
        """`rest_s` is the time since the standard before ended, and infinite on a clean film."""
        self.levels, self.duration_s, self.rest_s = levels, np.array(duration_s), np.array(rest_s)
        self.excluded = list(excluded)
        self.used = [at for at in range(len(levels)) if at not in excluded]
        self.scale = Scale(levels[self.used])
        self.positions = self.scale.position(levels)
        self.support = Support(self.positions[self.used])
        self.folds = self._folds()

    def weight(self, at: int, analyte: int) -> float:
        """How much a left-out standard says of the unknowns."""
        level, others = self.levels[at, analyte], self.levels[self.used, analyte]
        return 1.0 if others.min() < level < others.max() else END_WEIGHT

    def leftover(self, model: Model) -> Leftover:
        """What each standard finds on the sites. Their axis comes just before the sites'."""
        following = np.flatnonzero(self.rest_s < math.inf)
        if not (len(following) and isinstance(model, Kinetics)):
            return CLEAN
        rest_s = np.minimum(self.rest_s, _FOR_EVER_S)
        own = model.held_after(self.levels, self.duration_s, CLEAN)
        kept = model.held_after(self.levels, self.duration_s, Leftover(np.ones(1), rest_s)) - own
        held = np.zeros_like(own)
        for at in following:
            last = np.s_[..., at - 1, :, :]
            held[..., at, :, :] = own[last] + kept[last] * held[last]
        return Leftover(held, rest_s)

    def leftovers(self, model: Model) -> list[Leftover]:
        """The same, for each standard by itself."""
        if (every := self.leftover(model)) is CLEAN:
            return [CLEAN] * len(self.levels)
        return [Leftover(held, np.array(rest_s)) for held, rest_s in zip(*every, strict=True)]

    def _folds(self) -> list[Fold]:
        """Replicates go out together, since an unknown has none among the standards."""
        distinct, kinds = np.unique(self.levels[self.used], axis=0, return_inverse=True)
        if distinct.any(axis=1).sum() < 3:
            kinds = kinds.ravel().argsort().argsort()
        numbers, folds = kinds.ravel() % MOST_FOLDS, []
        for number in np.unique(numbers):
            left_out = np.compress(numbers == number, self.used).tolist()
            kept = [at for at in self.used if at not in left_out]
            folds.append(Fold(left_out, kept, Support(self.positions[kept])))
        return folds
