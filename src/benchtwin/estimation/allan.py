"""How far averaging lowers the noise of a stream, before drift takes over."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchtwin.errors import InputError

_DETECTION_SIGMAS = 3
_FEWEST_AVERAGES = 8
"""A deviation from fewer separate averages is too uncertain to be called the lowest."""


@dataclass(frozen=True)
class AllanDeviation:
    tau_s: NDArray[np.float64]
    """The averaging times."""
    deviation: NDArray[np.float64]
    """In the signal's unit."""
    pairs: NDArray[np.int64]
    """How many pairs of neighbouring averages each deviation comes from. They overlap."""
    best_tau_s: float
    detection_limit: float
    """Three times the deviation at `best_tau_s`."""
    is_still_falling: bool
    """Whether a longer recording might show a longer `best_tau_s`."""


def allan_deviation(t: ArrayLike, y: ArrayLike, *, tau_s: ArrayLike = ()) -> AllanDeviation:
    """The overlapping Allan deviation of readings `y`, taken at a constant concentration.

    Times are seconds and may be uneven; a missing reading is NaN. By default `tau_s` doubles from
    the usual interval. One that the recording is too short for is left out.
    """
    time_s, values = _present(t, y)
    intervals_s = np.diff(time_s)
    interval_s = float(np.quantile(intervals_s[intervals_s > 0], 0.5, method="lower"))
    span_s = time_s[-1] + interval_s
    taus_s = np.unique(np.asarray(tau_s, dtype=float))
    if not taus_s.size:
        taus_s = interval_s * 2.0 ** np.arange(int(math.log2(span_s / interval_s)))
    elif not (taus_s >= interval_s * 0.99).all():
        raise InputError(f"no averaging time can be shorter than the interval, {interval_s:g} s.")

    sums = np.concatenate([[0.0], np.cumsum(values - values.mean())])
    rows = []
    for each_s in taus_s:
        changes, readings = _changes_of_average(time_s, sums, interval_s, each_s)
        if len(changes) > 1:
            averages = len(changes) / readings + 1
            rows.append((each_s, math.sqrt(np.mean(changes**2) / 2), len(changes), averages))
    if not rows:
        raise InputError(f"{span_s:g} s of readings are too few for an Allan deviation.")
    taus_s, deviation, pairs, averages = np.transpose(rows)
    trusted = np.flatnonzero(averages >= min(_FEWEST_AVERAGES, averages.max()))
    best = trusted[np.argmin(deviation[trusted])]
    return AllanDeviation(
        taus_s,
        deviation,
        pairs.astype(np.int64),
        best_tau_s=float(taus_s[best]),
        detection_limit=_DETECTION_SIGMAS * float(deviation[best]),
        is_still_falling=bool(best == trusted[-1]),
    )


def _present(t: ArrayLike, y: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The readings that are not missing, in order, with times from the first."""
    time_s, values = np.asarray(t, dtype=float), np.asarray(y, dtype=float)
    if time_s.ndim != 1 or time_s.shape != values.shape:
        raise InputError(f"expected a time for each reading, not {time_s.shape}, {values.shape}.")
    is_present = np.isfinite(time_s) & np.isfinite(values)
    order = np.argsort(time_s[is_present], kind="stable")
    time_s, values = time_s[is_present][order], values[is_present][order]
    if len(np.unique(time_s)) < 3:
        raise InputError("an Allan deviation needs readings at three or more different times.")
    return time_s - time_s[0], values


def _changes_of_average(
    time_s: NDArray[np.float64], sums: NDArray[np.float64], interval_s: float, tau_s: float
) -> tuple[NDArray[np.float64], float]:
    """From each reading on, the mean of the second `tau_s` less that of the first.

    Also gives the usual number of readings in `tau_s`. A window with under half of it is skipped.
    """
    # Edges lie about midway between readings, where jitter in their times does least.
    starts_s = time_s - 0.49 * interval_s
    starts_s = starts_s[starts_s + 2 * tau_s <= time_s[-1] + interval_s]
    if not starts_s.size:
        return starts_s, 1.0
    edges = np.searchsorted(time_s, starts_s + tau_s * np.arange(3)[:, None])
    counts = np.diff(edges, axis=0)
    usual = float(np.median(counts[0]))
    is_full = (counts >= usual / 2).all(axis=0)
    first, second = np.diff(sums[edges[:, is_full]], axis=0) / counts[:, is_full]
    return second - first, usual
