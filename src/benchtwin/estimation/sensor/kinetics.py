"""The response of kinetic models, in closed form. `calibration.Binding` has the equations."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.sensor.calibration import Binding, Sensor

BINDING_FIELDS = tuple(Binding.model_fields)
UPTAKE, K_ON, K_OFF, K_FLUSH, EXPONENT = range(len(BINDING_FIELDS))
STEP, DELAY, MIXING, FIRST_BULK = range(4)

_INSTANT_S = 1e-9


class Leftover(NamedTuple):
    """What the sites held when the last exposure ended, and how long before this one that was."""

    held: Floats
    rest_s: float


class Kinetics(NamedTuple):
    """A `Sensor` as arrays."""

    sites: Floats
    """By site, analyte and field of `Binding`."""
    switch: Floats
    """The step, the inlet's two times, and then each analyte's bulk step."""

    @classmethod
    def of(cls, sensor: Sensor, analytes: Sequence[str]) -> Self:
        sites = [[[*dict(site[name]).values()] for name in analytes] for site in sensor.sites]
        bulk, inlet = [sensor.bulk.get(name, 0.0) for name in analytes], sensor.inlet
        return cls(np.array(sites), np.array([sensor.step, inlet.delay_s, inlet.mixing_s, *bulk]))

    def respond(
        self,
        levels: Floats,
        time_s: Floats,
        duration_s: float = math.inf,
        left: Leftover | None = None,
    ) -> Floats:
        """A curve for each row of `levels`. The exposure begins at time zero."""
        held, rest_s = left or (np.zeros(self.sites.shape[:2]), 0.0)
        levels, time_s = (np.ascontiguousarray(each, float) for each in (levels, time_s))
        return _respond_to_each(*self, levels, time_s, float(duration_s), held, float(rest_s))

    def left_by(
        self, levels: Floats, duration_s: float, left: Leftover | None, rest_s: float
    ) -> Leftover:
        """What an exposure leaves for the next, which begins `rest_s` after its end."""
        held, rested_s = left or (np.zeros(self.sites.shape[:2]), 0.0)
        held, no_times = held.copy(), np.empty(0)
        _expose(*self, levels.copy(), no_times, float(duration_s), held, float(rested_s), no_times)
        return Leftover(held, rest_s)


@kernel
def respond_in_turn(
    sites: Floats,
    switch: Floats,
    levels: Floats,
    time_s: Floats,
    duration_s: Floats,
    rest_s: Floats,
) -> Floats:
    """By model, exposure and time: the responses of several models to a series of exposures."""
    out = np.zeros((len(sites), len(levels), time_s.shape[1]))
    for model in range(len(sites)):
        held = np.zeros(sites.shape[1:3])
        for n in range(len(levels)):
            _expose(
                sites[model],
                switch[model],
                levels[n],
                time_s[n],
                duration_s[n],
                held,
                rest_s[n],
                out[model, n],
            )
    return out


@kernel
def _respond_to_each(
    sites: Floats,
    switch: Floats,
    levels: Floats,
    time_s: Floats,
    duration_s: float,
    held: Floats,
    rest_s: float,
) -> Floats:
    out = np.zeros((len(levels), len(time_s)))
    for n in range(len(levels)):
        _expose(sites, switch, levels[n], time_s, duration_s, held.copy(), rest_s, out[n])
    return out


@kernel
def _expose(
    sites: Floats,
    switch: Floats,
    levels: Floats,
    time_s: Floats,
    duration_s: float,
    held: Floats,
    rest_s: float,
    out: Floats,
) -> None:
    """Add one exposure's response to `out`, and bring `held` from the last one's end to its own."""
    delay_s, mixing_s = switch[DELAY], max(switch[MIXING], _INSTANT_S)
    step = switch[STEP]
    for analyte in range(len(levels)):
        step += switch[FIRST_BULK + analyte] * levels[analyte]
    for row in range(len(time_s)):
        since_s = time_s[row] - delay_s
        out[row] += step * (_lag(since_s, mixing_s) - _lag(since_s - duration_s, mixing_s))

    for site in range(len(sites)):
        crowding = 0.0
        for analyte, binding in enumerate(sites[site]):
            crowding += binding[K_ON] * abs(levels[analyte]) ** binding[EXPONENT]
        for analyte, binding in enumerate(sites[site]):
            rate, flush_rate, last = (
                binding[K_OFF] + crowding,
                binding[K_FLUSH],
                held[site, analyte],
            )
            # Mirrored below zero, so that a blank's estimate can scatter both ways.
            activity = math.copysign(abs(levels[analyte]) ** binding[EXPONENT], levels[analyte])
            start, steady = last * math.exp(-flush_rate * rest_s), binding[UPTAKE] * activity / rate
            held[site, analyte] = end = steady + (start - steady) * math.exp(-rate * duration_s)
            # How far the response lags behind the sites at each switch, which the inlet forgets.
            behind_start = last * (1 - _two_lags(rest_s, flush_rate, mixing_s)) - start
            behind_end = start + (steady - start) * _two_lags(duration_s, rate, mixing_s) - end
            for row in range(len(time_s)):
                since_s = time_s[row] - delay_s
                if since_s <= 0:
                    out[row] += last * (1 - _two_lags(rest_s + since_s, flush_rate, mixing_s))
                elif since_s <= duration_s:
                    out[row] += start + (steady - start) * _two_lags(since_s, rate, mixing_s)
                    out[row] += behind_start * (1 - _lag(since_s, mixing_s))
                else:
                    flushed_s = since_s - duration_s
                    out[row] += end * (1 - _two_lags(flushed_s, flush_rate, mixing_s))
                    out[row] += behind_end * (1 - _lag(flushed_s, mixing_s))


@kernel
def _lag(elapsed_s: float, tau_s: float) -> float:
    """The step response of one lag."""
    if elapsed_s <= 0:
        return 0.0
    return -math.expm1(-elapsed_s / tau_s) if elapsed_s < 40 * tau_s else 1.0


@kernel
def _two_lags(elapsed_s: float, rate: float, mixing_s: float) -> float:
    """The step response of a lag of this rate behind a mixing time."""
    # The formula is 0/0 where the two lags are equal, though its limit is smooth.
    ratio = rate * mixing_s if abs(rate * mixing_s - 1) > 1e-6 else 1 + 1e-6
    return (_lag(elapsed_s, mixing_s / ratio) - ratio * _lag(elapsed_s, mixing_s)) / (1 - ratio)
