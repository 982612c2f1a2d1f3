"""The two kinds of model: kinetics in closed form, and the standards' own curves."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy.interpolate import PchipInterpolator

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.sensor.calibration import Sensor

_INSTANT_S = 1e-9


class Leftover(NamedTuple):
    """What the sites held when the last exposure ended, and how long before this one that was."""

    held: Floats
    rest_s: Floats


CLEAN = Leftover(np.zeros((1, 1)), np.array(0.0))


class Kinetics(NamedTuple):
    """A `Sensor`'s sites as arrays. Leading axes, of these or of the levels, are broadcast."""

    uptake: Floats
    """By site and analyte, as are the next four."""
    k_on: Floats
    k_off: Floats
    k_flush: Floats
    exponent: Floats
    bulk: Floats
    """By analyte."""
    step: Floats
    delay_s: Floats
    mixing_s: Floats

    @classmethod
    def of(cls, sensor: Sensor, analytes: Sequence[str]) -> Self:
        rates = (
            [[getattr(site[name], field) for name in analytes] for site in sensor.sites]
            for field in cls._fields[:5]
        )
        bulk, inlet = [sensor.bulk.get(name, 0.0) for name in analytes], sensor.inlet
        return cls(*map(np.array, (*rates, bulk, sensor.step, inlet.delay_s, inlet.mixing_s)))

    def held_after(self, levels: Floats, duration_s: Floats | float, left: Leftover) -> Floats:
        """Each site's share of the response when an exposure ends."""
        rate, steady, start = self._course(levels, left)
        return steady + (start - steady) * np.exp(-rate * _by_site(duration_s))

    def respond(
        self, levels: Floats, time_s: Floats, duration_s: Floats | float, left: Leftover = CLEAN
    ) -> Floats:
        """The response to an exposure that begins at time zero."""
        rate, steady, start = (each[..., None] for each in self._course(levels, left))
        flush_rate, mixing_s = self.k_flush[..., None], np.maximum(self.mixing_s, _INSTANT_S)
        since_s, mixing_s = time_s - self.delay_s[..., None], mixing_s[..., None]
        duration_s = np.asarray(duration_s)[..., None]
        exposed_s = np.clip(since_s, 0, duration_s)
        step = (self.step + (self.bulk * levels).sum(-1))[..., None]

        rise = two_lags(_by_time(exposed_s), rate, _by_time(mixing_s))
        response = _total(start + (steady - start) * rise) - step * np.expm1(-exposed_s / mixing_s)
        if left is not CLEAN:
            rested_s = np.maximum(np.minimum(since_s, 0) + left.rest_s[..., None], 0)
            response += _total(
                left.held[..., None] * np.exp(-flush_rate * _by_time(rested_s)) - start
            )
        if (since_s > duration_s).any():
            flushed_s = np.maximum(since_s - duration_s, 0)
            end = self.held_after(levels, duration_s[..., 0], left)[..., None]
            fall = two_lags(_by_time(flushed_s), flush_rate, _by_time(mixing_s))
            # The inlet forgets the step, and whatever the response still lagged behind the sites.
            kept = np.exp(-flushed_s / mixing_s)
            response = response * kept + _total(end) * (1 - kept) - _total(end * fall)
        return np.asarray(response)

    def _course(self, levels: Floats, left: Leftover) -> tuple[Floats, Floats, Floats]:
        """Each site's rate, its steady share, and its share at the start."""
        levels = levels[..., None, :]
        activity = np.abs(levels) ** self.exponent
        rate = self.k_off + (self.k_on * activity).sum(-1, keepdims=True)
        # Mirrored below zero, so that a blank's estimate can scatter both ways.
        steady = self.uptake * np.copysign(activity, levels) / rate
        return rate, steady, left.held * np.exp(-self.k_flush * _by_site(left.rest_s))


class Curves:
    """At each time, a monotone cubic through the blank and the standards.

    Its axis is `asinh(c / lowest standard)`: linear near zero and logarithmic higher up.
    """

    def __init__(self, levels: Floats, curves: Sequence[tuple[Floats, Floats]]) -> None:
        """Each curve is its times and its responses. Replicates are averaged."""
        self._time_s = max((time_s for time_s, _ in curves), key=len)
        table = np.array([np.interp(self._time_s, *curve) for curve in curves])
        table[:, self._time_s <= 0] = 0
        distinct = np.unique(np.append(levels, 0))
        rows = [table[levels == each].sum(0) / max((levels == each).sum(), 1) for each in distinct]
        self._lowest, self._blank = distinct[1], rows[0]
        axis = np.arcsinh(distinct / self._lowest)
        self._cubic, self._top = PchipInterpolator(axis, rows), axis[-1]
        self._last_slope = (rows[-1] - rows[-2]) / (axis[-1] - axis[-2])

    def respond(
        self, levels: Floats, time_s: Floats, duration_s: Floats | float, left: Leftover = CLEAN
    ) -> Floats:
        """The response to an exposure as long as the standards', on a clean film."""
        position = np.arcsinh(np.abs(levels) / self._lowest)
        inside = np.minimum(position, self._top)
        rows = self._cubic(inside[..., 0]) + (position - inside) * self._last_slope
        rows = self._blank + np.sign(levels) * (rows - self._blank)
        place = np.interp(time_s, self._time_s, np.arange(len(self._time_s)))
        later = np.ceil(place).astype(int)
        rise = rows[..., later] - rows[..., later - 1]
        return np.asarray(rows[..., later] - (later - place) * rise)


Model: TypeAlias = Kinetics | Curves


def two_lags(elapsed_s: Floats, rate: Floats, mixing_s: Floats) -> Floats:
    """The step response of a lag of this rate behind a mixing time."""
    ratio = rate * mixing_s
    # The formula is 0/0 where the two lags are equal, though its limit is smooth.
    ratio = np.where(np.abs(ratio - 1) < 1e-6, 1 + 1e-6, ratio)
    mixed = elapsed_s / -mixing_s
    return (ratio * np.expm1(mixed) - np.expm1(ratio * mixed)) / (1 - ratio)


def _by_site(values: Floats | float) -> Floats:
    return np.asarray(values)[..., None, None]


def _by_time(values: Floats) -> Floats:
    return values[..., None, None, :]


def _total(shares: Floats) -> Floats:
    return np.asarray(shares.sum(axis=(-3, -2)))
