"""A random function of time that can be read at any moment, in any order."""

import math
from functools import lru_cache

import numpy as np

from benchtwin.simulator.world import World

_KNOTS_PER_MEMORY = 200
_BLOCK_KNOTS = 10 * _KNOTS_PER_MEMORY
# Each kick fades exponentially; those of earlier blocks have faded to nothing.
_FADING = np.exp(-np.arange(2 * _BLOCK_KNOTS) / _KNOTS_PER_MEMORY)


class Wander:
    """An Ornstein-Uhlenbeck process of variance 1, with correlation `exp(-lag / memory_s)`.

    Each stretch of it has its own seed, so the path is the same however it is read.
    """

    def __init__(self, world: World, source: str, memory_s: float) -> None:
        self._world = world
        self._source = source
        self._knot_s = memory_s / _KNOTS_PER_MEMORY
        self._block = lru_cache(maxsize=8)(self._draw_block)
        self._first_knot = 0
        self._knots: list[float] = []
        """Of the block that was read last."""

    def __call__(self, time_s: float) -> float:
        place = time_s / self._knot_s
        knot = math.floor(place)
        knots, at = self._knots, knot - self._first_knot
        if not (knots and 0 <= at < _BLOCK_KNOTS):
            block, at = divmod(knot, _BLOCK_KNOTS)
            self._knots = knots = self._block(block)
            self._first_knot = knot - at
        return knots[at] + (place - knot) * (knots[at + 1] - knots[at])

    def _draw_block(self, block: int) -> list[float]:
        kicks = [
            self._world.random(f"{self._source} {each}").standard_normal(_BLOCK_KNOTS)
            for each in (block - 1, block)
        ]
        path = _FADING * np.cumsum(np.concatenate(kicks) / _FADING) / math.sqrt(_FADING @ _FADING)
        knots: list[float] = path[_BLOCK_KNOTS - 1 :].tolist()
        return knots
