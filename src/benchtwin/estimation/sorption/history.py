"""All readings in constant memory: the latest as they came, and the older as means of bins."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption import constants

Records: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.int64]

BIN = np.dtype(
    [
        ("time_s", float),
        ("half_width_s", float),  # of an even spread with the same variance
        ("count", float),  # 0 for an outlier
    ]
)


class History(NamedTuple):
    """The readings since the last flush began."""

    bins: Records
    values: Floats
    """A row for each bin, and a column for each coating."""
    flush_s: float
    onset_s: float
    """When the sample reached the sensor; infinite before it has."""


@kernel
def append(history: History, size: int, time_s: float, reading: Floats) -> int:
    """Add a reading to a history of which `size` bins are in use, and return the new size."""
    bins, values = history.bins, history.values
    settled = size - constants.UNMERGED
    if settled >= 0 and bins[settled].count == 0:
        size = _remove(bins, values, size, settled)
    elif size == len(bins):
        if bins[0].count > constants.MOST_IN_OLDEST_BIN and bins[1].time_s < history.onset_s:
            size = _remove(bins, values, size, 0)
        else:
            row = _closest_pair(bins, settled, history.flush_s, min(history.onset_s, time_s))
            _merge(bins, values, row)
            size = _remove(bins, values, size, row + 1)
    bins[size].time_s, bins[size].half_width_s, bins[size].count = time_s, 0.0, 1.0
    for c in range(len(reading)):
        values[size, c] = reading[c]
    return size + 1


@kernel
def _closest_pair(bins: Records, settled: int, flush_s: float, exposure_s: float) -> int:
    """The first of the two bins to merge: they span least for their distance from a switch."""
    best, least = 0, math.inf
    for row in range(settled):
        first_s = bins[row].time_s - bins[row].half_width_s
        last_s = bins[row + 1].time_s + bins[row + 1].half_width_s
        distance_s = min(abs(first_s - flush_s), max(first_s - exposure_s, exposure_s - last_s))
        if last_s - first_s < least * distance_s:
            best, least = row, (last_s - first_s) / distance_s
    return best


@kernel
def _merge(bins: Records, values: Floats, row: int) -> None:
    early, late = bins[row], bins[row + 1]
    share = late.count / (early.count + late.count)
    gap_s = late.time_s - early.time_s
    within = (1 - share) * early.half_width_s**2 + share * late.half_width_s**2
    early.half_width_s = math.sqrt(within + 3 * share * (1 - share) * gap_s**2)
    early.time_s += share * gap_s
    early.count += late.count
    for c in range(values.shape[1]):
        values[row, c] += share * (values[row + 1, c] - values[row, c])


@kernel
def _remove(bins: Records, values: Floats, size: int, row: int) -> int:
    for later in range(row + 1, size):
        bins[later - 1] = bins[later]
        for c in range(values.shape[1]):
            values[later - 1, c] = values[later, c]
    return size - 1
