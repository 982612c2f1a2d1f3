"""The work of each reading between two fits: forecast it, store it, and say if it surprises."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import CREEP, Records, signal_at
from benchtwin.estimation.sorption.fit import CURVATURE, LEVEL, SLOPE, TIME
from benchtwin.estimation.sorption.history import append, note_resolution
from benchtwin.estimation.sorption.regression import ESTIMATE

MISSING_UNTIL_SILENT = 5

_SURPRISING_SIGMAS = 4.5
# Below this share of the signal's range, the bins' own error would pass for misfit.
_RELATIVE_NOISE_FLOOR = 2e-5
_SILENT_NOISE = 1e20


@kernel
def coast(
    bins: Records,
    values: Floats,
    size: int,
    onsets_s: Floats,
    resolution: Records,
    missing: Floats,
    terms: Records,
    parameters: Records,
    baseline: Floats,
    noise: Floats,
    time_s: Floats,
    readings: Floats,
    most: int,
    out: Floats,
) -> tuple[int, int, int, bool]:
    """Store readings until one is a surprise, or `most` are stored.

    Returns the rows read, the readings stored, the history's size and whether it was a surprise.
    """
    coatings, stored = len(missing), 0
    reading = np.empty(coatings)
    for row in range(len(time_s)):
        forecast(terms, parameters, baseline, time_s[row], out[row])
        absent, is_complete, is_surprise = 0, True, False
        for c in range(coatings):
            absent += math.isnan(readings[row, c])
        if absent == coatings:
            continue
        for c in range(coatings):
            reading[c] = readings[row, c]
            if missing[c] < MISSING_UNTIL_SILENT:
                missing[c] = missing[c] + 1 if math.isnan(reading[c]) else 0
            if missing[c] == MISSING_UNTIL_SILENT:
                reading[c] = values[size - 1, c] if size else 0.0
            is_complete &= not math.isnan(reading[c])
            miss = reading[c] - out[row, c - coatings - 1]
            is_surprise |= not miss**2 <= _SURPRISING_SIGMAS**2 * noise[ESTIMATE, c, c]
        if is_complete:
            note_resolution(resolution, reading)
            size = append(bins, values, size, time_s[row], reading, onsets_s)
            stored += 1
            if is_surprise or stored >= most:
                return row + 1, stored, size, is_surprise
    return len(time_s), stored, size, False


@kernel
def forecast(
    terms: Records, parameters: Records, baseline: Floats, time_s: float, out: Floats
) -> None:
    """End a row of estimates with each coating's baseline, then its fit, then 0 for no outlier."""
    coatings = baseline.shape[1]
    curves = out[len(out) - 2 * coatings - 1 :]
    curves[-1] = 0.0
    for c in range(coatings):
        ahead_s = time_s - baseline[TIME, c]
        slope = baseline[SLOPE, c] + ahead_s * baseline[CURVATURE, c] / 2
        curves[c] = curves[coatings + c] = baseline[LEVEL, c] + ahead_s * slope
    for term in terms:
        signal = signal_at(term, parameters, time_s)
        curves[coatings + term.coating] += signal
        if term.analyte == CREEP:
            curves[term.coating] += signal


@kernel
def scales(
    bins: Records, values: Floats, resolution: Records, missing: Floats, onset_s: float
) -> tuple[Floats, Floats, float]:
    """Each coating's least noise variance, and its excursion, and the time since the onset."""
    coatings, last = values.shape[1], len(bins) - 1
    floor, excursion = np.empty(coatings), np.empty(coatings)
    for c in range(coatings):
        low, high, before, excursion[c] = math.inf, -math.inf, values[0, c], 0.0
        for row in range(len(bins)):
            if bins[row].count:
                low, high = min(low, values[row, c]), max(high, values[row, c])
                before = values[row, c] if bins[row].time_s <= onset_s else before
                excursion[c] = max(excursion[c], abs(values[row, c] - before))
        least = max(_RELATIVE_NOISE_FLOOR * (high - low), 1e-14 * abs(high), 1e-30)
        if missing[c] == MISSING_UNTIL_SILENT:
            least = _SILENT_NOISE
        elif resolution[c].repeats > 2:
            least = max(least, resolution[c].quantum / math.sqrt(12))
        floor[c], excursion[c] = least**2, max(excursion[c], least)
    return floor, excursion, max(bins[last].time_s - onset_s, 1e-6)
