"""The Kalman filter that takes one hypothesis's drift and coloured noise out of any series.

Variances are in units of one reading's noise, and time in units of the history's length. The
filter is unrolled into tuples, which stay in registers and make it three times as fast as arrays
would. Its test is the same filter in plain matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.compiled import Floats, Record, kernel
from benchtwin.estimation.sorption.history import History, Records


class State(NamedTuple):
    """The drift's level and three derivatives, and the autoregressive part of the noise."""

    level: float
    slope: float
    curvature: float
    jerk: float
    correlated: float


class Covariance(NamedTuple):
    """A row for each part of the state."""

    level: State
    slope: State
    curvature: State
    jerk: State
    correlated: State


STATE = np.dtype([(name, float) for name in State._fields])


class Whitened(NamedTuple):
    """What the filter makes of some columns."""

    innovations: Floats
    standardised: Floats
    """The innovations over their standard deviations. An outlier's row is zero."""
    states: Records
    """Each column's last state."""


@kernel
def whiten(
    history: History, columns: Floats, hypothesis: Record, out: Whitened
) -> tuple[float, float]:
    """Filter every column. Return the sum of the log innovation variances, and the last slope's.

    The states in `out` and the slope's variance are per second.
    """
    bins, states = history.bins, out.states
    for q in range(len(states)):
        _store(states[q], State(0.0, 0.0, 0.0, 0.0, 0.0))
    walks = hypothesis.level_step or hypothesis.slope_walk or hypothesis.jerk_walk
    if not (walks or hypothesis.correlated_share):
        return _weigh_by_counts(bins, columns, out), 0.0
    span_s = max(bins[len(bins) - 1].time_s - bins[0].time_s, 1e-9)
    readings = 0.0
    for row in range(len(bins)):
        readings += max(bins[row].count, 1.0)
    level_rate = hypothesis.level_step**2 * readings
    slope_rate = 3 * hypothesis.slope_walk**2 / readings
    jerk_rate = 4 * hypothesis.jerk_walk**2 / readings
    walks_from_s = history.onset_s if hypothesis.is_fluctuation else -math.inf
    share, memory = hypothesis.correlated_share, hypothesis.correlation_readings / readings
    p = _diagonal(State(0.0, 0.0, jerk_rate, jerk_rate, share))
    log_variances, product = 0.0, 1.0
    for row in range(len(bins)):
        time_s = bins[row].time_s
        dt = (time_s - bins[max(row - 1, 0)].time_s) / span_s
        kept = math.exp(-dt / memory) if share else 0.0
        level_noise = level_rate * min(dt, max(time_s - walks_from_s, 0.0) / span_s)
        p = _advance_rows(_transposed(_advance_rows(p, dt, kept)), dt, kept)  # F P F'
        p = _plus_rows(p, 1.0, _diagonal(State(level_noise, 0.0, 0.0, 0.0, share * (1 - kept**2))))
        if slope_rate:
            p = _plus_rows(p, slope_rate, _slope_walk(dt))
        if jerk_rate:
            p = _plus_rows(p, jerk_rate, _jerk_walk(dt))

        # A bin's mean sees a little of the curvature, and not all of the correlated noise.
        width = 2 * bins[row].half_width_s / span_s
        bend = width**2 / 24
        seen = math.sqrt(_variance_of_mean(width / memory)) if share else 0.0
        cross = _plus(_plus(p.level, bend, p.curvature), seen, p.correlated)  # P H'
        weight = 0.0
        if bins[row].count:
            weight = 1 / (max(_observed(cross, bend, seen), 0.0) + (1 - share) / bins[row].count)
            product *= weight
            if not 1e-100 < product < 1e100:
                log_variances, product = log_variances - math.log(product), 1.0
        p = _plus_rows(p, -weight, _outer(cross))

        scale = math.sqrt(weight)
        for q in range(len(states)):
            x = _advance(_loaded(states[q]), dt, kept)
            innovation = columns[row, q] - _observed(x, bend, seen)
            out.innovations[row, q], out.standardised[row, q] = innovation, innovation * scale
            _store(states[q], _plus(x, weight * innovation, cross))
    for q in range(len(states)):
        states[q].slope /= span_s
        states[q].curvature /= span_s**2
    return log_variances - math.log(product), p.slope.slope / span_s**2


@kernel
def _weigh_by_counts(bins: Records, columns: Floats, out: Whitened) -> float:
    """All that the filter does to white noise on a straight line, which is the commonest case."""
    log_variances = 0.0
    for row in range(len(bins)):
        scale = math.sqrt(bins[row].count)
        if bins[row].count > 1:
            log_variances -= math.log(bins[row].count)
        for q in range(columns.shape[1]):
            out.innovations[row, q] = columns[row, q]
            out.standardised[row, q] = columns[row, q] * scale
    return log_variances


# ---- The model's matrices.


@kernel
def _advance(x: State, dt: float, kept: float) -> State:
    """F x."""
    return State(
        x.level + dt * (x.slope + dt / 2 * (x.curvature + dt / 3 * x.jerk)),
        x.slope + dt * (x.curvature + dt / 2 * x.jerk),
        x.curvature + dt * x.jerk,
        x.jerk,
        kept * x.correlated,
    )


@kernel
def _observed(x: State, bend: float, seen: float) -> float:
    """H x."""
    return x.level + bend * x.curvature + seen * x.correlated


@kernel
def _slope_walk(dt: float) -> Covariance:
    """Q of a random walk of the slope, at unit rate."""
    zero = State(0.0, 0.0, 0.0, 0.0, 0.0)
    level, slope = State(dt**3 / 3, dt**2 / 2, 0.0, 0.0, 0.0), State(dt**2 / 2, dt, 0.0, 0.0, 0.0)
    return Covariance(level, slope, zero, zero, zero)


@kernel
def _jerk_walk(dt: float) -> Covariance:
    """Q of a random walk of the third derivative, at unit rate."""
    return Covariance(
        State(dt**7 / 252, dt**6 / 72, dt**5 / 30, dt**4 / 24, 0.0),
        State(dt**6 / 72, dt**5 / 20, dt**4 / 8, dt**3 / 6, 0.0),
        State(dt**5 / 30, dt**4 / 8, dt**3 / 3, dt**2 / 2, 0.0),
        State(dt**4 / 24, dt**3 / 6, dt**2 / 2, dt, 0.0),
        State(0.0, 0.0, 0.0, 0.0, 0.0),
    )


@kernel
def _variance_of_mean(width: float) -> float:
    """Of correlated noise of unit variance, over so many correlation times."""
    return 2 * (width + math.expm1(-width)) / width**2 if width > 1e-4 else 1.0


# ---- Arithmetic on tuples.


@kernel
def _plus(x: State, k: float, y: State) -> State:
    return State(
        x.level + k * y.level,
        x.slope + k * y.slope,
        x.curvature + k * y.curvature,
        x.jerk + k * y.jerk,
        x.correlated + k * y.correlated,
    )


@kernel
def _plus_rows(p: Covariance, k: float, q: Covariance) -> Covariance:
    return Covariance(
        _plus(p.level, k, q.level),
        _plus(p.slope, k, q.slope),
        _plus(p.curvature, k, q.curvature),
        _plus(p.jerk, k, q.jerk),
        _plus(p.correlated, k, q.correlated),
    )


@kernel
def _advance_rows(p: Covariance, dt: float, kept: float) -> Covariance:
    return Covariance(
        _advance(p.level, dt, kept),
        _advance(p.slope, dt, kept),
        _advance(p.curvature, dt, kept),
        _advance(p.jerk, dt, kept),
        _advance(p.correlated, dt, kept),
    )


@kernel
def _transposed(p: Covariance) -> Covariance:
    def column(n: int) -> State:
        return State(p.level[n], p.slope[n], p.curvature[n], p.jerk[n], p.correlated[n])

    return Covariance(column(0), column(1), column(2), column(3), column(4))


@kernel
def _outer(x: State) -> Covariance:
    def times(k: float) -> State:
        return State(k * x.level, k * x.slope, k * x.curvature, k * x.jerk, k * x.correlated)

    return Covariance(
        times(x.level), times(x.slope), times(x.curvature), times(x.jerk), times(x.correlated)
    )


@kernel
def _diagonal(x: State) -> Covariance:
    return Covariance(
        State(x.level, 0.0, 0.0, 0.0, 0.0),
        State(0.0, x.slope, 0.0, 0.0, 0.0),
        State(0.0, 0.0, x.curvature, 0.0, 0.0),
        State(0.0, 0.0, 0.0, x.jerk, 0.0),
        State(0.0, 0.0, 0.0, 0.0, x.correlated),
    )


@kernel
def _loaded(record: Record) -> State:
    return State(record.level, record.slope, record.curvature, record.jerk, record.correlated)


@kernel
def _store(record: Record, x: State) -> None:
    record.level, record.slope, record.curvature, record.jerk, record.correlated = x
