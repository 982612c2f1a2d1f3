"""The work of each reading between two fits: forecast it, store it, and say if it surprises."""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.sorption import constants
from benchtwin.estimation.sorption.curves import CREEP, Curve, signal_at
from benchtwin.estimation.sorption.history import History, Records, append

CHANNEL = np.dtype(
    [
        ("last", float),
        ("quantum", float),  # the smallest step that it has taken
        ("repeats", float),  # how often it has stood still since it first moved
        ("missing", float),  # readings in a row
    ]
)


class Forecaster(NamedTuple):
    """The latest fit."""

    curve: Curve
    baseline: Records
    noise: Floats


class Batch(NamedTuple):
    """Readings, and their rows of estimates.

    A row ends with each coating's baseline, then each one's fit, and then 1 for an outlier.
    """

    time_s: Floats
    readings: Floats
    out: Floats


class Scales(NamedTuple):
    """An entry for each coating."""

    noise_floor: Floats
    """The least variance of its noise."""
    excursion: Floats
    """How far its signal has moved since the sample arrived."""


@kernel
def take_in(
    history: History, size: int, channels: Records, fitted: Forecaster, batch: Batch, most: int
) -> tuple[int, int, int, bool]:
    """Store readings until one is a surprise, or `most` are stored.

    Returns the rows read, the readings stored, the history's size and whether it was a surprise.
    """
    coatings, stored = len(channels), 0
    reading = np.empty(coatings)
    for row in range(len(batch.time_s)):
        forecast(fitted, batch.time_s[row], batch.out[row])
        _, expected = _baselines_and_fits(batch.out[row], coatings)
        absent, is_complete, is_surprise = 0, True, False
        for c in range(coatings):
            absent += math.isnan(batch.readings[row, c])
        if absent == coatings:
            continue
        for c in range(coatings):
            reading[c], channel = batch.readings[row, c], channels[c]
            if channel.missing < constants.MISSING_UNTIL_SILENT:
                channel.missing = channel.missing + 1 if math.isnan(reading[c]) else 0
            if channel.missing == constants.MISSING_UNTIL_SILENT:
                reading[c] = history.values[size - 1, c] if size else 0.0
            is_complete &= not math.isnan(reading[c])
            limit = constants.SURPRISING_SDS**2 * fitted.noise[c, c]
            is_surprise |= not (reading[c] - expected[c]) ** 2 <= limit
        if is_complete:
            for c in range(coatings):
                _note_resolution(channels[c], reading[c])
            size = append(history, size, batch.time_s[row], reading)
            stored += 1
            if is_surprise or stored >= most:
                return row + 1, stored, size, is_surprise
    return len(batch.time_s), stored, size, False


@kernel
def forecast(fitted: Forecaster, time_s: float, estimate: Floats) -> None:
    """Fill the end of one row of a `Batch`'s estimates, taking the reading for no outlier."""
    baselines, fits = _baselines_and_fits(estimate, len(fitted.baseline))
    estimate[-1] = 0.0
    for c, last in enumerate(fitted.baseline):
        ahead_s = time_s - last.time_s
        baselines[c] = fits[c] = last.level + ahead_s * (last.slope + ahead_s * last.curvature / 2)
    for term in fitted.curve.terms:
        signal = signal_at(term, fitted.curve.parameters, time_s)
        fits[term.coating] += signal
        if term.analyte == CREEP:
            baselines[term.coating] += signal


@kernel
def _baselines_and_fits(estimate: Floats, coatings: int) -> tuple[Floats, Floats]:
    curves = estimate[-2 * coatings - 1 : -1]
    return curves[:coatings], curves[coatings:]


@kernel
def find_scales(history: History, channels: Records, out: Scales) -> None:
    """The noise is never taken for less than the error of the bins or of rounding."""
    bins, values = history.bins, history.values
    for c, channel in enumerate(channels):
        low, high, before, excursion = math.inf, -math.inf, values[0, c], 0.0
        for row in range(len(bins)):
            if bins[row].count:
                low, high = min(low, values[row, c]), max(high, values[row, c])
                before = values[row, c] if bins[row].time_s <= history.onset_s else before
                excursion = max(excursion, abs(values[row, c] - before))
        least_sd = max(constants.RELATIVE_NOISE_FLOOR * (high - low), 1e-14 * abs(high), 1e-30)
        if channel.repeats >= constants.REPEATS_UNTIL_ROUNDED:
            least_sd = max(least_sd, channel.quantum / math.sqrt(12))
        is_silent = channel.missing == constants.MISSING_UNTIL_SILENT
        out.noise_floor[c] = constants.SILENT_VARIANCE if is_silent else least_sd**2
        out.excursion[c] = max(excursion, least_sd)


@kernel
def _note_resolution(channel: Record, value: float) -> None:
    """A signal that has moved, and then repeats itself, is rounded to its smallest step."""
    step, channel.last = abs(value - channel.last), value
    if 0 < step < channel.quantum:
        channel.quantum = step
    elif step == 0 and channel.quantum < math.inf:
        channel.repeats += 1
