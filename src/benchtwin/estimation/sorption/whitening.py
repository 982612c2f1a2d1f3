"""The Kalman filter that takes one hypothesis's drift and correlated noise out of any series.

The state is the drift's level and three derivatives, and the correlated part of the noise.
Variances are in units of one reading's noise, and time in units of the history's length.
"""

import math
from typing import Any, TypeAlias

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sorption.curves import Records

# Tuples stay in registers, which makes the filter three times as fast as arrays would.
State: TypeAlias = tuple[float, float, float, float, float]
Covariance: TypeAlias = tuple[State, State, State, State, State]


@kernel
def whiten(
    bins: Records, columns: Floats, hypothesis: Any, white: Floats, misses: Floats, states: Floats
) -> tuple[float, float]:
    """Filter every column, and fill `white` with the standardised innovations.

    An outlier's row is zero there. `misses` gets the plain innovations, and `states` each column's
    last state, with slope and curvature per second. Returns the sum of the log innovation
    variances, and the variance of the last slope.
    """
    span_s = max(bins[len(bins) - 1].time_s - bins[0].time_s, 1e-9)
    readings = 0.0
    for row in range(len(bins)):
        readings += max(bins[row].count, 1.0)
    slope_rate = 3 * hypothesis.slope_walk**2 / readings
    jerk_rate = 4 * hypothesis.jerk_walk**2 / readings
    share, memory = hypothesis.correlated_share, hypothesis.correlation_readings / readings
    p = (
        (0.0, 0.0, 0.0, 0.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, 0.0),
        (0.0, 0.0, jerk_rate, 0.0, 0.0),
        (0.0, 0.0, 0.0, jerk_rate, 0.0),
        (0.0, 0.0, 0.0, 0.0, share),
    )
    states.fill(0.0)
    log_spread, product = 0.0, 1.0
    for row in range(len(bins)):
        dt = (bins[row].time_s - bins[max(row - 1, 0)].time_s) / span_s
        kept = math.exp(-dt / memory) if share else 0.0
        p = _predict(p, dt, kept, slope_rate * dt, jerk_rate * dt, share * (1 - kept * kept))
        # A bin's mean sees a little of the curvature, and not all of the correlated noise.
        width = 2 * bins[row].half_width_s / span_s
        bend = width * width / 24
        seen = math.sqrt(_variance_of_mean(width / memory)) if share else 0.0
        cross = _add(_add(p[0], bend, p[2]), seen, p[4])
        weight = 0.0
        if bins[row].count:
            own = (1 - share) / bins[row].count
            weight = 1 / abs(cross[0] + bend * cross[2] + seen * cross[4] + own)
            product *= weight
            if not 1e-100 < product < 1e100:
                log_spread, product = log_spread - math.log(product), 1.0
        p = (
            _add(p[0], -weight * cross[0], cross),
            _add(p[1], -weight * cross[1], cross),
            _add(p[2], -weight * cross[2], cross),
            _add(p[3], -weight * cross[3], cross),
            _add(p[4], -weight * cross[4], cross),
        )
        scale = math.sqrt(weight)
        for q in range(columns.shape[1]):
            x = (states[q, 0], states[q, 1], states[q, 2], states[q, 3], states[q, 4])
            x = _advance(x, dt, kept)
            miss = columns[row, q] - x[0] - bend * x[2] - seen * x[4]
            misses[row, q], white[row, q] = miss, miss * scale
            x = _add(x, weight * miss, cross)
            states[q, 0], states[q, 1], states[q, 2], states[q, 3], states[q, 4] = x
    for q in range(columns.shape[1]):
        states[q, 1] /= span_s
        states[q, 2] /= span_s**2
    return log_spread - math.log(product), p[1][1] / span_s**2


@kernel
def _add(x: State, k: float, y: State) -> State:
    return x[0] + k * y[0], x[1] + k * y[1], x[2] + k * y[2], x[3] + k * y[3], x[4] + k * y[4]


@kernel
def _advance(x: State, dt: float, kept: float) -> State:
    half, sixth = dt * dt / 2, dt * dt * dt / 6
    level = x[0] + dt * x[1] + half * x[2] + sixth * x[3]
    return level, x[1] + dt * x[2] + half * x[3], x[2] + dt * x[3], x[3], kept * x[4]


@kernel
def _predict(
    p: Covariance, dt: float, kept: float, slope_kick: float, jerk_kick: float, noise_kick: float
) -> Covariance:
    """F P F' + Q, where each kick is the variance that one state gains by itself."""
    half, sixth = dt * dt / 2, dt * dt * dt / 6
    a, b, c = _advance(p[0], dt, kept), _advance(p[1], dt, kept), _advance(p[2], dt, kept)
    d, e = _advance(p[3], dt, kept), _advance(p[4], dt, kept)
    a = _add(_add(_add(a, dt, b), half, c), sixth, d)
    b = _add(_add(b, dt, c), half, d)
    c = _add(c, dt, d)
    a = _add(a, slope_kick * dt, (dt / 3, 0.5, 0.0, 0.0, 0.0))
    b = _add(b, slope_kick, (dt / 2, 1.0, 0.0, 0.0, 0.0))
    return (
        _add(a, jerk_kick * sixth, (sixth / 7, half / 6, dt / 5, 1 / 4, 0.0)),
        _add(b, jerk_kick * half, (sixth / 6, half / 5, dt / 4, 1 / 3, 0.0)),
        _add(c, jerk_kick * dt, (sixth / 5, half / 4, dt / 3, 1 / 2, 0.0)),
        _add(d, jerk_kick, (sixth / 4, half / 3, dt / 2, 1.0, 0.0)),
        _add((0.0, 0.0, 0.0, 0.0, noise_kick), kept, e),
    )


@kernel
def _variance_of_mean(width: float) -> float:
    """Of correlated noise of unit variance, over so many correlation times."""
    return 2 * (width + math.expm1(-width)) / width**2 if width > 1e-4 else 1.0
