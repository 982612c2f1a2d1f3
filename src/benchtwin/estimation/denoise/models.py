"""The ways in which a signal may behave between two sudden changes.

A model has a level and one more state: a slope, or the noise if that is correlated. Time is counted
in usual intervals and variances in units of the noise's, so the table suits every signal.
"""

from typing import NamedTuple

import numpy as np


class _Model(NamedTuple):
    prior: float
    walk: float = 0.0
    """The variance that the level gains in one interval."""
    bend: float = 0.0
    """The variance that the slope gains in one interval."""
    first_slope: float = 0.0
    """The variance of the slope after a sudden change."""
    correlation: float = 0.0
    """Of the noise, from one reading to the next."""
    memory: float = 60.0
    """How many readings the noise level is learned from."""
    surge: float = 0.0
    """The share of a sudden change's square that becomes the noise variance."""


_WANDERING = [_Model(0.06, walk=walk) for walk in (1e-4, 6e-4, 4e-3, 0.025, 0.15, 1.0, 10.0)]
_SLOPING = [
    _Model(0.03, bend=bend, first_slope=first_slope)
    for bend, first_slope in zip(
        (0.0, 1e-8, 1e-6, 1e-4, 1e-2, 0.1, 1.0, 100.0),
        (1e-3, 1e-3, 0.02, 0.3, 3.0, 10.0, 30.0, 1000.0),
        strict=True,
    )
]
_CORRELATED = [
    _Model(prior, walk=walk, correlation=correlation)
    for correlation in (0.4, 0.7, 0.87)
    for prior, walk in ((0.01, 0.0), (0.002, 0.01))
]
_RESTLESS_NOISE = _Model(0.02, walk=1e-4, memory=6.0)
_PLUME = _Model(0.1, walk=10.0, memory=4.0, surge=0.1)

MODELS = np.array(
    [_Model(0.4), *_SLOPING, *_WANDERING, *_CORRELATED, _RESTLESS_NOISE, _PLUME],
    dtype=[(field, "f8") for field in _Model._fields],
)
MODELS["prior"] /= MODELS["prior"].sum()
FLAT, STRAIGHT = 0, 1
"""The indices of the models that forget nothing."""
