"""Tells the readings of a sensor that has failed from those of one that follows the gas."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.mox import constants

HOLD = np.dtype(
    [
        ("value", "f8"),
        ("repeats", "i8"),  # of that value
        ("most_repeats", "i8"),  # of an earlier one, while the sensor worked
        ("changes", "i8"),  # in a row, that led up to it
        ("change", "f8"),  # the last of them
        ("resolution", "f8"),  # the smallest change
    ]
)


@kernel
def is_stuck(hold: Record, signal: float) -> bool:
    """Whether a lively signal has stopped dead. A coarse converter comes to rest gradually."""
    if signal == hold.value:
        hold.repeats += 1
    else:
        if not _has_stopped_dead(hold):
            hold.most_repeats = max(hold.most_repeats, hold.repeats)
        hold.change = abs(signal - hold.value)
        hold.resolution = min(hold.change, hold.resolution or math.inf)
        hold.changes = 0 if hold.repeats else hold.changes + 1
        hold.value, hold.repeats = signal, 0
    return _has_stopped_dead(hold)


@kernel
def _has_stopped_dead(hold: Record) -> bool:
    return bool(
        hold.repeats
        >= max(constants.STUCK_REPEATS, constants.STUCK_OF_MOST_REPEATS * hold.most_repeats)
        and hold.changes >= constants.ABRUPT_CHANGES
        and hold.change > constants.ABRUPT_RESOLUTIONS * hold.resolution
    )


def without_faults(signal: Floats) -> Floats:
    """A whole recording of one sensor, with NaN for the readings that no working sensor gives."""
    signal = signal.copy()
    for find in (_stuck, _marked_missing, _wild, _spikes):
        rows = np.flatnonzero(np.isfinite(signal))
        if len(rows):
            signal[rows[find(signal[rows])]] = math.nan
    return signal


@kernel
def _stuck(signal: Floats) -> NDArray[np.bool_]:
    hold, found = np.zeros(1, HOLD)[0], np.zeros(len(signal), np.bool_)
    for row in range(len(signal)):
        if is_stuck(hold, signal[row]):
            first = row if found[row - 1] else row - hold.repeats + 1
            found[first : row + 1] = True
    return found


def _marked_missing(signal: Floats) -> NDArray[np.bool_]:
    """Find values of zero or less, in a signal that otherwise never comes near zero."""
    above = signal[signal > 0]
    stays_above = 2 * len(above) > len(signal) and above.min() > 3 * _usual_change(above)
    return (signal <= 0) & bool(stays_above)


def _wild(signal: Floats) -> NDArray[np.bool_]:
    """Stretches that zigzag from reading to reading, which a lagging sensor cannot."""
    zigzag = median_filter(np.abs(signal - median_filter(signal, 3)), constants.WILD_READINGS)
    usual_range = np.ptp(np.quantile(signal, [0.1, 0.9]))
    limit = max(
        constants.WILD_OF_USUAL * _usual_change(signal), constants.WILD_OF_RANGE * usual_range
    )
    return np.asarray(maximum_filter1d(zigzag, 2 * constants.WILD_READINGS) > limit)


def _spikes(signal: Floats) -> NDArray[np.bool_]:
    smooth = median_filter(signal, 5, mode="mirror")
    return np.asarray(np.abs(signal - smooth) > np.ptp(smooth))


def _usual_change(signal: Floats) -> float:
    changes = np.abs(np.diff(signal))
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0
