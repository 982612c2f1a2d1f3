"""Curves as sums of first-order terms on a straight line, and their derivatives.

For C coatings the first C parameters are the lines' levels, and the next C their slopes.
"""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.film import Loads, loads_after, uptake
from benchtwin.estimation.sorption.history import History, Indices, Records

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
        ("log_desorption_tau", np.int64),
        ("delay", np.int64),
        ("log_mixing", np.int64),
        ("gain", float),
        ("start_s", float),
        ("turn_s", float),  # the desorption's time constant holds until then
        # Its loads at the start, per unit of amplitude:
        ("film", float),
        ("cell", float),
        ("supply", float),
    ]
)
# In place of an analyte: a term that corrects the response's shape, and one that is so slow that
# it counts as baseline.
CORRECTION, CREEP = -1, -2

_NUDGE = 1e-5


class Curve(NamedTuple):
    terms: Records
    parameters: Records


class Layout(NamedTuple):
    """The columns of a fit: each coating's residual, then each unknown on each coating it moves."""

    unknowns: Indices
    """The parameters that are not known."""
    coating: Indices
    """Of each column."""
    unknown: Indices
    """Of each column, as an index into `unknowns`; -1 for a residual."""
    column: Indices
    """By parameter and coating; -1 where there is none."""


class _Times(NamedTuple):
    onset_s: float
    tau_s: float
    desorption_tau_s: float
    mixing_s: float


@kernel
def signal_at(term: Record, parameters: Records, time_s: float) -> float:
    """What one term adds to its coating's signal."""
    gain: float = term.gain * math.exp(parameters[term.log_gain].value)
    amplitude: float = gain * parameters[term.amplitude].value
    return amplitude * _held(term, _times(term, parameters), time_s, 0.0)


@kernel
def lay_out(curve: Curve, coatings: int) -> Layout:
    """Give a column to each unknown on each coating whose signal depends on it."""
    count = len(curve.parameters)
    moves = np.zeros((count, coatings), np.int64)
    for c in range(coatings):
        moves[c, c] = moves[coatings + c, c] = 1
    for term in curve.terms:
        for p in (term.amplitude, term.log_gain, *_time_parameters(term)):
            moves[p, term.coating] = 1
    most = coatings * (count + 1)
    coating, unknown = np.empty(most, np.int64), np.empty(most, np.int64)
    unknowns, column = np.empty(count, np.int64), np.empty((count, coatings), np.int64)
    for c in range(coatings):
        coating[c], unknown[c] = c, -1
    found, columns = 0, coatings
    for p in range(count):
        is_unknown = curve.parameters[p].sd > 0
        for c in range(coatings):
            column[p, c] = -1
            if is_unknown and moves[p, c]:
                column[p, c], coating[columns], unknown[columns] = columns, c, found
                columns += 1
        if is_unknown:
            unknowns[found] = p
            found += 1
    return Layout(unknowns[:found], coating[:columns], unknown[:columns], column)


@kernel
def linearise(history: History, curve: Curve, layout: Layout, columns: Floats) -> None:
    """Fill `columns` with the residuals and the derivatives, a row for each bin."""
    bins, parameters, coatings = history.bins, curve.parameters, history.values.shape[1]
    columns.fill(0.0)
    for row in range(len(bins)):
        for c in range(coatings):
            level, slope = parameters[c].value, parameters[coatings + c].value
            columns[row, c] = history.values[row, c] - level - slope * bins[row].time_s
            columns[row, layout.column[c, c]] = 1.0
            columns[row, layout.column[coatings + c, c]] = bins[row].time_s
    for term in curve.terms:
        c, times = term.coating, _times(term, parameters)
        gain = term.gain * math.exp(parameters[term.log_gain].value)
        amplitude = gain * parameters[term.amplitude].value
        by_amplitude, by_gain = layout.column[term.amplitude, c], layout.column[term.log_gain, c]
        steps, nudged = _nudges(times)
        for row in range(len(bins)):
            time_s, half_width_s = bins[row].time_s, bins[row].half_width_s
            if not term.film and time_s + half_width_s <= times.onset_s:
                continue  # The sample has not come yet.
            held = _held(term, times, time_s, half_width_s)
            columns[row, c] -= amplitude * held
            if by_amplitude >= 0:
                columns[row, by_amplitude] += gain * held
            if by_gain >= 0:
                columns[row, by_gain] += amplitude * held
            for n, p in enumerate(_time_parameters(term)):
                by_time = layout.column[p, c]
                if by_time >= 0:
                    change = _held(term, nudged[n], time_s, half_width_s) - held
                    columns[row, by_time] += amplitude * change / steps[n]


@kernel
def _time_parameters(term: Record) -> tuple[int, int, int, int]:
    """In the order of `_Times`."""
    return term.delay, term.log_tau, term.log_desorption_tau, term.log_mixing


@kernel
def _times(term: Record, parameters: Records) -> _Times:
    return _Times(
        term.start_s + parameters[term.delay].value,
        math.exp(parameters[term.log_tau].value),
        math.exp(parameters[term.log_desorption_tau].value),
        math.exp(parameters[term.log_mixing].value),
    )


@kernel
def _nudges(times: _Times) -> tuple[tuple[float, ...], tuple[_Times, ...]]:
    """A small step in each of the time parameters, and the times after it."""
    onset_s, tau_s, desorption_tau_s, mixing_s = times
    later_s, longer = _NUDGE * tau_s, 1 + _NUDGE
    return (later_s, _NUDGE, _NUDGE, _NUDGE), (
        _Times(onset_s + later_s, tau_s, desorption_tau_s, mixing_s),
        _Times(onset_s, tau_s * longer, desorption_tau_s, mixing_s),
        _Times(onset_s, tau_s, desorption_tau_s * longer, mixing_s),
        _Times(onset_s, tau_s, desorption_tau_s, mixing_s * longer),
    )


@kernel
def _held(term: Record, times: _Times, time_s: float, half_width_s: float) -> float:
    """The term's share of its amplitude, as a mean over a bin."""
    loads, since_s = Loads(term.film, term.cell, term.supply), time_s - times.onset_s
    if time_s < term.turn_s:
        return uptake(loads, since_s, half_width_s, times.desorption_tau_s, times.mixing_s)
    desorbing_s = term.turn_s - times.onset_s
    if desorbing_s > 0:
        loads = loads_after(loads, desorbing_s, times.desorption_tau_s, times.mixing_s)
        since_s -= desorbing_s
    return uptake(loads, since_s, half_width_s, times.tau_s, times.mixing_s)
