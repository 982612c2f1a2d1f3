"""All readings in constant memory: the latest as they came, and the older as means of bins."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import Records

BIN = np.dtype(
    [
        ("time_s", float),
        ("half_width_s", float),  # of an even spread with the same variance
        ("count", float),  # 0 for an outlier
    ]
)
RESOLUTION = np.dtype([("last", float), ("quantum", float), ("repeats", float)])
CAPACITY = 72
UNMERGED = 10
"""So many of the latest readings stay as they are, and can still be found to be outliers."""

_MOST_IN_OLDEST_BIN = 50_000


@kernel
def append(
    bins: Records, values: Floats, size: int, time_s: float, reading: Floats, onsets_s: Floats
) -> int:
    """Add a reading and return the new size. Bins stay narrow near the two `onsets_s`."""
    settled = size - UNMERGED
    if settled >= 0 and bins[settled].count == 0:
        size = _remove(bins, values, size, settled)
    elif size == CAPACITY:
        if bins[0].count > _MOST_IN_OLDEST_BIN and bins[1].time_s < onsets_s[1]:
            size = _remove(bins, values, size, 0)
        else:
            row = _closest_pair(bins, settled, onsets_s[0], min(onsets_s[1], time_s))
            _merge(bins, values, row)
            size = _remove(bins, values, size, row + 1)
    bins[size].time_s, bins[size].half_width_s, bins[size].count = time_s, 0.0, 1.0
    for c in range(len(reading)):
        values[size, c] = reading[c]
    return size + 1


@kernel
def note_resolution(resolution: Records, reading: Floats) -> None:
    """A signal that has moved, and then repeats itself, is rounded to its smallest step."""
    for c in range(len(reading)):
        step = abs(reading[c] - resolution[c].last)
        resolution[c].last = reading[c]
        if 0 < step < resolution[c].quantum:
            resolution[c].quantum = step
        elif step == 0 and resolution[c].quantum < math.inf:
            resolution[c].repeats += 1


@kernel
def _closest_pair(bins: Records, settled: int, flush_s: float, exposure_s: float) -> int:
    """The neighbours that span least, for their distance from where the signal moves fastest."""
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
