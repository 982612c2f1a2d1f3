"""Boils one sensor's readings around one exposure down to a few dozen bins."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.robust import robust_sd, white_noise_sd
from benchtwin.estimation.sensor.constants import (
    BASELINE_SPAN,
    BINS,
    DRIFT_SDS,
    FEWEST_READINGS,
    JUMP_SDS,
    READINGS_TO_TELL_NOISE,
    SPIKE_SDS,
    SWITCH_MARGIN,
    SWITCH_TIME,
)

_EDGES = [np.linspace(0, 1, count + 1) ** 2 for count in BINS]
_WINDOW = np.arange(-2, 3)


@dataclass(frozen=True)
class Baseline:
    """The bins before an exposure, and what its readings are measured from."""

    bins: Floats
    """Rows as `_binned` gives them."""
    zero: Floats
    """Of the signal and, if it has one, of its reference."""
    weights: Floats
    """Turn the changes from `zero` into the response."""
    white: float
    last_values: Floats
    """As they were read, and no more than tell the noise."""
    blind_s: float
    """How long after a switch the readings are left out."""
    is_relative: bool
    drift: float = 0.0
    """The least slope that its readings allow, per second and whatever its sign."""

    def response(self, values: Floats) -> Floats:
        return (values - self.zero) @ self.weights


@dataclass(frozen=True)
class Observation:
    """One exposure in bins. It begins at time zero, and the first `before` are the baseline's."""

    time_s: Floats
    response: Floats
    count: Floats
    width_s: Floats
    before: int
    duration_s: float
    white: float
    """The noise of one reading."""
    is_relative: bool
    drift: float

    @cached_property
    def is_exposed(self) -> Floats:
        """1 for each bin of the exposure, else 0."""
        return ((self.time_s > 0) & (self.time_s <= self.duration_s)).astype(float)

    def baseline_only(self) -> "Observation":
        arrays = (self.time_s, self.response, self.count, self.width_s)
        time_s, response, count, width_s = (each[: self.before] for each in arrays)
        return replace(self, time_s=time_s, response=response, count=count, width_s=width_s)


def measure_baseline(
    time_s: Floats, values: Floats, exposure_s: float, rest_s: float, is_relative: bool
) -> Baseline | None:
    """Bin the readings before time zero. None if there is nothing to measure from.

    `values` has a column for the signal and perhaps one for its reference. `rest_s` is the time
    since an earlier exposure ended.
    """
    rows = _baseline_rows(time_s, exposure_s, rest_s)
    time_s, values = np.minimum(time_s[rows], 0), values[rows]
    if not len(time_s):
        return None
    recent = int((time_s > time_s[-1] - exposure_s / 20).sum())
    zero = np.median(values[-max(FEWEST_READINGS, recent) :], axis=0)
    if is_relative and not zero.all():
        return None
    weights = np.array([1.0, -1.0])[: len(zero)] / (zero if is_relative else 1)
    response = (values - zero) @ weights
    first = _after_last_jump(time_s, response, exposure_s)
    time_s, response = time_s[first:], response[first:]
    white = white_noise(response)
    is_kept = ~_spikes(response, white or math.inf, "mirror")
    bins = _binned(
        time_s[is_kept], response[is_kept], time_s[-1] - np.ptp(time_s) * _EDGES[0][::-1]
    )
    blind_s, drift = SWITCH_TIME * exposure_s, _least_drift(bins)
    last_values = values[first:][-READINGS_TO_TELL_NOISE:]
    return Baseline(bins, zero, weights, white, last_values, blind_s, is_relative, drift)


def observe(
    baseline: Baseline, time_s: Floats, values: Floats, duration_s: float, usual_white: float
) -> Observation:
    """Bin the readings after time zero. Those after `duration_s` are the flush's."""
    response = baseline.response(values)
    white = baseline.white if len(baseline.last_values) == READINGS_TO_TELL_NOISE else usual_white
    white = max(white, usual_white / 2)
    is_spike = _spikes(response, white, "nearest")
    is_spike |= (time_s < baseline.blind_s) | (np.abs(time_s - duration_s) < baseline.blind_s)
    if not is_spike.all():
        time_s, response = time_s[~is_spike], response[~is_spike]
    edges_s = min(duration_s, time_s[-1]) * _EDGES[1]
    if time_s[-1] > duration_s:
        edges_s = np.append(edges_s, duration_s + (time_s[-1] - duration_s) * _EDGES[2][1:])
    centre_s, mean, count, width_s = np.hstack([baseline.bins, _binned(time_s, response, edges_s)])
    before = baseline.bins.shape[1]
    return Observation(
        centre_s,
        mean,
        count,
        width_s,
        before,
        duration_s,
        white,
        baseline.is_relative,
        baseline.drift,
    )


def planned(span_s: float, elapsed_s: float, interval_s: float, white: float) -> Observation:
    """The bins that evenly spaced readings would give, with no response in them."""
    # More readings than this would only take time: fewer and quieter ones tell the same.
    step_s = max(interval_s, elapsed_s / 500)
    before_s = -step_s * np.arange(max(FEWEST_READINGS, span_s / step_s))[::-1]
    during_s = np.linspace(0, elapsed_s, 1 + max(FEWEST_READINGS, round(elapsed_s / step_s)))[1:]
    bins = _binned(before_s, 0 * before_s, before_s[0] * _EDGES[0][::-1])
    baseline = Baseline(
        bins, np.zeros(1), np.ones(1), 0.0, np.zeros((1, 1)), 0.0, is_relative=False
    )
    quieter = white * math.sqrt(interval_s / step_s)
    return observe(baseline, during_s, 0 * during_s[:, None], math.inf, quieter)


def _baseline_rows(time_s: Floats, exposure_s: float, rest_s: float) -> slice:
    margin_s = SWITCH_MARGIN * exposure_s
    # After an earlier exposure, the steep half of its flush is left out.
    span_s = min(BASELINE_SPAN * exposure_s, rest_s / 2)
    first, clear, last = time_s.searchsorted([-span_s, -margin_s, 0], "right").tolist()
    if first < last:
        return slice(first, max(clear, min(first + FEWEST_READINGS, last)))
    # With no baseline, one reading is the zero: as in a titration, or an export that was cut.
    if last and time_s[last - 1] > -exposure_s / 3:
        return slice(last - 1, last)
    return slice(last, last + int(last < len(time_s) and time_s[last] < margin_s))


def _least_drift(bins: Floats) -> float:
    """The size of a line's slope through the bins, less what chance could explain."""
    time_s, response, count, _ = bins
    if len(time_s) <= FEWEST_READINGS:
        return 0.0
    time_s, response = (each - each @ count / count.sum() for each in (time_s, response))
    slope = (count * time_s) @ response / (spread := count @ time_s**2)
    variance = count @ (response - slope * time_s) ** 2 / (len(time_s) - 2) / spread
    return math.sqrt(max(slope**2 - DRIFT_SDS**2 * variance, 0))


def _binned(time_s: Floats, values: Floats, edges_s: Floats) -> Floats:
    """The mean time, mean value, count and width of each bin that has readings."""
    inner = time_s.searchsorted(edges_s[1:-1], "right").tolist()
    stops = np.array(sorted({0, *inner, len(time_s)}))
    starts, counts = stops[:-1], stops[1:] - stops[:-1]
    means = np.add.reduceat([time_s, values], starts, axis=1) / counts
    return np.array([*means, counts, time_s[stops[1:] - 1] - time_s[starts]])


def _spikes(
    response: Floats, white: float, ends: Literal["mirror", "nearest"]
) -> NDArray[np.bool_]:
    """Which readings leave their running median. A curve that only rises or falls never does."""
    if ends == "nearest":  # As `median_filter`, which would take a tenth of each update.
        windows = response.take(np.arange(len(response))[:, None] + _WINDOW, mode="clip")
        medians: Floats = np.sort(windows)[:, len(_WINDOW) // 2]
    else:
        medians = median_filter(response, len(_WINDOW), mode=ends)
    return np.abs(response - medians) > SPIKE_SDS * white


def white_noise(response: Floats) -> float:
    """The noise of one reading. It is zero if they are too few, or too even, to tell."""
    if len(response) < 2 * FEWEST_READINGS:
        return 0.0
    if (noise := white_noise_sd(response)) > 1e-9 * np.ptp(response):
        return noise
    # Most readings repeat, so they are rounded more coarsely than they scatter.
    steps = np.abs(np.diff(response))
    return (
        float(steps[steps > 0].min()) / math.sqrt(12)
        if (steps == 0).mean() > 0.3 and steps.any()
        else 0.0
    )


def _after_last_jump(time_s: Floats, response: Floats, exposure_s: float) -> int:
    """The first row after the last jump, such as a regeneration, a new buffer or a new zero."""
    size = max(FEWEST_READINGS, int((time_s > time_s[-1] - exposure_s / 50).sum()))
    blocks = len(response) // size
    if blocks < 8:
        return 0
    first = len(response) - blocks * size
    rises = np.diff(np.median(response[first:].reshape(blocks, size), axis=1))
    surprises = rises - median_filter(rises, 7, mode="mirror")
    usual = max(robust_sd(np.diff(rises)) / math.sqrt(3), white_noise(response) / math.sqrt(size))
    jumps = np.flatnonzero(np.abs(surprises[:-2]) > JUMP_SDS * usual)
    return first + (jumps[-1] + 2) * size if len(jumps) and usual else 0
