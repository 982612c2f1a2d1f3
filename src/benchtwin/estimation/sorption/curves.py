"""Curves as sums of first-order terms on a straight line, and their derivatives.

For C coatings the first C parameters are the lines' levels, and the next C their slopes.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.compiled import Floats, kernel

Records: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.int64]

PARAMETER = np.dtype(
    [
        ("value", float),
        ("mean", float),  # of its normal prior
        ("sd", float),  # 0 if it is known, infinite if nothing is
        ("stride", float),  # its longest step; infinite if the curve is linear in it
    ]
)
TERM = np.dtype(
    [
        ("coating", np.int64),
        ("analyte", np.int64),
        # The indices of its parameters:
        ("amplitude", np.int64),
        ("log_gain", np.int64),
        ("log_tau", np.int64),
        ("delay", np.int64),
        ("log_mixing", np.int64),
        ("gain", float),
        ("start_s", float),
        # What the film and the cell hold at first, and what flows in, per unit of amplitude:
        ("sorbed", float),
        ("cell", float),
        ("supply", float),
    ]
)
# In place of an analyte: a term that corrects the response's shape, and one that is so slow that
# it counts as baseline.
CORRECTION, CREEP = -1, -2
NO_MIXING_S = 1e-9

_NUDGE = 1e-5


@kernel
def _decay(time_s: float, half_width_s: float, tau_s: float) -> float:
    """The mean over a span of time of what is 1 until time zero, and then decays."""
    first_s, last_s = time_s - half_width_s, time_s + half_width_s
    if last_s <= 0:
        return 1.0
    if half_width_s == 0:
        return math.exp(-time_s / tau_s)
    from_s = max(first_s, 0.0)
    area_s = -tau_s * math.exp(-from_s / tau_s) * math.expm1((from_s - last_s) / tau_s)
    return (from_s - first_s + area_s) / (2 * half_width_s)


@kernel
def uptake(term: Any, time_s: float, half_width_s: float, tau_s: float, mixing_s: float) -> float:
    """What the film holds behind a mixing cell, `time_s` after the front has reached that."""
    film = _decay(time_s, half_width_s, tau_s)
    held: float = term.supply + (term.sorbed - term.supply) * film
    if mixing_s > 2 * NO_MIXING_S:
        if abs(mixing_s - tau_s) < 1e-7 * tau_s:
            mixing_s = tau_s * (1 + 1e-7)
        cell = _decay(time_s, half_width_s, mixing_s)
        held += (term.cell - term.supply) * (cell - film) * mixing_s / (mixing_s - tau_s)
    return held


@kernel
def signal_at(term: Any, parameters: Records, time_s: float) -> float:
    since_s = time_s - term.start_s - parameters[term.delay].value
    tau_s = math.exp(parameters[term.log_tau].value)
    mixing_s = math.exp(parameters[term.log_mixing].value)
    gain: float = term.gain * math.exp(parameters[term.log_gain].value)
    amplitude: float = gain * parameters[term.amplitude].value
    return amplitude * uptake(term, since_s, 0.0, tau_s, mixing_s)


@kernel
def number_columns(terms: Records, parameters: Records, coatings: int) -> tuple[Indices, Indices]:
    """Give a column to each coating's residual, then to each unknown on each coating it moves.

    Returns the column of each parameter and coating (or -1), and each column's coating and
    parameter.
    """
    column_of = np.full((len(parameters), coatings), -1)
    owners = np.empty((coatings * (len(parameters) + 1), 2), np.int64)
    for c in range(coatings):
        column_of[c, c] = column_of[coatings + c, c] = 0
        owners[c, 0] = owners[c, 1] = c
    for term in terms:
        for p in (term.amplitude, term.log_gain, term.log_tau, term.delay, term.log_mixing):
            column_of[p, term.coating] = 0 if parameters[p].sd > 0 else -1
    count = coatings
    for p in range(len(parameters)):
        for c in range(coatings):
            if column_of[p, c] == 0:
                column_of[p, c], owners[count, 0], owners[count, 1] = count, c, p
                count += 1
    return column_of, owners[:count]


@kernel
def linearise(
    bins: Records,
    values: Floats,
    terms: Records,
    parameters: Records,
    column_of: Indices,
    columns: Floats,
) -> None:
    """Fill `columns` with the residuals and the derivatives, a row for each bin."""
    coatings = values.shape[1]
    for row in range(len(bins)):
        for q in range(columns.shape[1]):
            columns[row, q] = 0.0
        for c in range(coatings):
            level, slope = parameters[c].value, parameters[coatings + c].value
            columns[row, c] = values[row, c] - level - slope * bins[row].time_s
            columns[row, column_of[c, c]] = 1.0
            columns[row, column_of[coatings + c, c]] = bins[row].time_s
    for term in terms:
        c = term.coating
        tau_s = math.exp(parameters[term.log_tau].value)
        mixing_s = math.exp(parameters[term.log_mixing].value)
        gain = term.gain * math.exp(parameters[term.log_gain].value)
        amplitude = gain * parameters[term.amplitude].value
        onset_s = term.start_s + parameters[term.delay].value
        for row in range(len(bins)):
            t, half = bins[row].time_s - onset_s, bins[row].half_width_s
            held = uptake(term, t, half, tau_s, mixing_s)
            columns[row, c] -= amplitude * held
            if parameters[term.amplitude].sd:
                columns[row, column_of[term.amplitude, c]] += gain * held
            if parameters[term.log_gain].sd:
                columns[row, column_of[term.log_gain, c]] += amplitude * held
            if parameters[term.log_tau].sd:
                slower = uptake(term, t, half, tau_s * (1 + _NUDGE), mixing_s)
                columns[row, column_of[term.log_tau, c]] += amplitude * (slower - held) / _NUDGE
            if parameters[term.log_mixing].sd:
                rounder = uptake(term, t, half, tau_s, mixing_s * (1 + _NUDGE))
                columns[row, column_of[term.log_mixing, c]] += amplitude * (rounder - held) / _NUDGE
            if parameters[term.delay].sd:
                later = uptake(term, t - _NUDGE * tau_s, half, tau_s, mixing_s)
                rate = (later - held) / (_NUDGE * tau_s)
                columns[row, column_of[term.delay, c]] += amplitude * rate
