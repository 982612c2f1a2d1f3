"""The response of kinetic models, in closed form. `calibration.Binding` has the equations."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.film import NO_MIXING_S, Loads, loads_after, uptake
from benchtwin.estimation.sensor.calibration import Binding, Sensor

BINDING_FIELDS = tuple(Binding.model_fields)
UPTAKE, K_ON, K_OFF, K_FLUSH, EXPONENT = range(len(BINDING_FIELDS))
STEP, DELAY, MIXING, FIRST_BULK = range(4)


class Leftover(NamedTuple):
    """What the sites held when the last exposure ended, and how long before this one that was."""

    held: Floats
    rest_s: float


class Exposures(NamedTuple):
    """Exposures of one film, a row for each in turn."""

    levels: Floats
    duration_s: Floats
    rest_s: Floats
    """Since the one before ended."""
    time_s: Floats
    """At which the response is wanted, from the exposure's own start."""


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
        levels, time_s = (np.ascontiguousarray(each, float) for each in (levels, time_s))
        return _respond_to_each(self, levels, float(duration_s), left or self._clean(), time_s)

    def left_by(
        self, levels: Floats, duration_s: float, left: Leftover | None, rest_s: float
    ) -> Leftover:
        """What an exposure leaves for the next, which begins `rest_s` after its end."""
        left, no_times = left or self._clean(), np.empty(0)
        held = _expose(self, levels.copy(), float(duration_s), left, no_times, no_times)
        return Leftover(held, float(rest_s))

    def _clean(self) -> Leftover:
        return Leftover(np.zeros(self.sites.shape[:2]), 0.0)


@kernel
def respond_in_turn(sites: Floats, switch: Floats, exposures: Exposures) -> Floats:
    """The responses by model, exposure and time. Each model has a row of `sites` and `switch`."""
    levels, duration_s, rest_s, time_s = exposures
    out = np.zeros((len(sites), *time_s.shape))
    for at in range(len(sites)):
        model, held = Kinetics(sites[at], switch[at]), np.zeros(sites.shape[1:3])
        for n in range(len(levels)):
            left = Leftover(held, rest_s[n])
            held = _expose(model, levels[n], duration_s[n], left, time_s[n], out[at, n])
    return out


@kernel
def _respond_to_each(
    model: Kinetics, levels: Floats, duration_s: float, left: Leftover, time_s: Floats
) -> Floats:
    out = np.zeros((len(levels), len(time_s)))
    for n in range(len(levels)):
        _expose(model, levels[n], duration_s, left, time_s, out[n])
    return out


@kernel
def _expose(
    model: Kinetics, levels: Floats, duration_s: float, left: Leftover, time_s: Floats, out: Floats
) -> Floats:
    """Add one exposure's response to `out`, and return what the sites hold at its end.

    A site and the inlet are two lags in series, as a cell and a film are. Here the site is taken
    first, so in `Loads` it is the `cell`, and its share of the response is the `film`.
    """
    sites, switch = model
    delay_s, mixing_s = switch[DELAY], max(switch[MIXING], NO_MIXING_S)
    step = switch[STEP]
    for analyte in range(len(levels)):
        step += switch[FIRST_BULK + analyte] * levels[analyte]
    if step:
        rising = Loads(0.0, step, step)
        for row in range(len(time_s)):
            since_s = time_s[row] - delay_s
            out[row] += uptake(rising, since_s, 0.0, mixing_s, 0.0)
            out[row] -= uptake(rising, since_s - duration_s, 0.0, mixing_s, 0.0)

    held = np.empty_like(left.held)
    for site in range(len(sites)):
        crowding = 0.0
        for analyte, binding in enumerate(sites[site]):
            crowding += binding[K_ON] * abs(levels[analyte]) ** binding[EXPONENT]
        for analyte, binding in enumerate(sites[site]):
            binding_s, flush_s = 1 / (binding[K_OFF] + crowding), 1 / binding[K_FLUSH]
            # Mirrored below zero, so that a blank's estimate can scatter both ways.
            activity = math.copysign(abs(levels[analyte]) ** binding[EXPONENT], levels[analyte])
            resting = Loads(left.held[site, analyte], left.held[site, analyte], 0.0)
            start = loads_after(resting, left.rest_s, mixing_s, flush_s)
            exposed = Loads(start.film, start.cell, binding[UPTAKE] * activity * binding_s)
            end = loads_after(exposed, duration_s, mixing_s, binding_s)
            flushed, held[site, analyte] = Loads(end.film, end.cell, 0.0), end.cell
            for row in range(len(time_s)):
                since_s = time_s[row] - delay_s
                if since_s <= 0:
                    out[row] += uptake(resting, left.rest_s + since_s, 0.0, mixing_s, flush_s)
                elif since_s <= duration_s:
                    out[row] += uptake(exposed, since_s, 0.0, mixing_s, binding_s)
                else:
                    out[row] += uptake(flushed, since_s - duration_s, 0.0, mixing_s, flush_s)
    return held
