"""The response of kinetic models. `calibration.Binding` has the equations.

The inlet mixes first, and the sites see what it passes. That is solved in steps, each in closed
form: exactly for a linear film, and for a saturating one to about 1 % while the inlet mixes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from benchtwin.estimation.compiled import Floats, inlined, kernel
from benchtwin.estimation.film import NO_MIXING_S, Loads, uptake
from benchtwin.estimation.sensor.calibration import Binding, Sensor

BINDING_FIELDS = tuple(Binding.model_fields)
UPTAKE, K_ON, K_OFF, K_FLUSH, EXPONENT = range(len(BINDING_FIELDS))
STEP, DELAY, MIXING, FIRST_BULK = range(4)

# Where steps end, in mixing times. A saturated site feels the last traces in a flush.
_RISING = np.array([0.04, 0.09, 0.16, 0.25, 0.38, 0.55, 0.8, 1.2, 1.8, 2.7, 4, math.inf])
_FLUSHING = np.array([0.3, 0.6, 1, 1.5, 2, 2.7, 3.5, 4.3, 5.2, 6.2, 7.5, 9, 11, 14, math.inf])


class Leftover(NamedTuple):
    """The state when the last exposure ended, and how long before this one that was."""

    held: Floats
    """By site and analyte."""
    mixed: Floats
    """The concentration at the film, by analyte."""
    rest_s: float


class Exposures(NamedTuple):
    """Exposures of one film, a row for each in turn."""

    levels: Floats
    duration_s: Floats
    rest_s: Floats
    """Since the one before ended."""
    time_s: Floats
    """At which the response is wanted, from the exposure's own start."""


class _Phase(NamedTuple):
    """A time in which the same is supplied. Its times are counted as the wanted times are."""

    supplied: Floats
    is_flush: bool
    start_s: float
    duration_s: float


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
        levels = np.array(levels, float)
        held, mixed = _expose(self, levels, float(duration_s), left, no_times, no_times)
        return Leftover(held, mixed, float(rest_s))

    def _clean(self) -> Leftover:
        return Leftover(np.zeros(self.sites.shape[:2]), np.zeros(self.sites.shape[1]), math.inf)


@kernel
def respond_in_turn(sites: Floats, switch: Floats, exposures: Exposures) -> Floats:
    """The responses by model, exposure and time. Each model has a row of `sites` and `switch`."""
    levels, duration_s, rest_s, time_s = exposures
    out = np.zeros((len(sites), *time_s.shape))
    for at in range(len(sites)):
        model = Kinetics(sites[at], switch[at])
        held, mixed = np.zeros(sites.shape[1:3]), np.zeros(levels.shape[1])
        for n in range(len(levels)):
            left = Leftover(held, mixed, rest_s[n])
            held, mixed = _expose(model, levels[n], duration_s[n], left, time_s[n], out[at, n])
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
) -> tuple[Floats, Floats]:
    """Add one exposure's response to `out`. Return `held` and `mixed` at its end."""
    delay_s, mixing_s = model.switch[DELAY], max(model.switch[MIXING], NO_MIXING_S)
    step = model.switch[STEP]
    for analyte in range(len(levels)):
        step += model.switch[FIRST_BULK + analyte] * levels[analyte]
    if step:
        rising = Loads(0.0, step, step)
        for row in range(len(time_s)):
            since_s = time_s[row] - delay_s
            out[row] += uptake(rising, since_s, 0.0, mixing_s, 0.0)
            out[row] -= uptake(rising, since_s - duration_s, 0.0, mixing_s, 0.0)

    held, mixed, carrier = np.zeros_like(left.held), np.zeros_like(levels), np.zeros_like(levels)
    if left.rest_s < math.inf:
        held[:], mixed[:] = left.held, left.mixed
        rest = _Phase(carrier, True, delay_s - left.rest_s, left.rest_s)
        for row in range(len(time_s)):
            if time_s[row] <= rest.start_s:
                out[row] += held.sum()
        _pass(model, rest, held, mixed, time_s, out)
    _pass(model, _Phase(levels, False, delay_s, duration_s), held, mixed, time_s, out)
    if len(time_s) and time_s.max() > delay_s + duration_s:
        flush = _Phase(carrier, True, delay_s + duration_s, math.inf)
        _pass(model, flush, held.copy(), mixed.copy(), time_s, out)
    return held, mixed


@kernel
def _pass(
    model: Kinetics, phase: _Phase, held: Floats, mixed: Floats, time_s: Floats, out: Floats
) -> None:
    """Take `held` and `mixed` through a phase, and add the response within it to `out`."""
    mixing_s = max(model.switch[MIXING], NO_MIXING_S)
    for site in range(len(held)):
        for analyte in range(len(mixed)):
            held[site, analyte] = _bind(
                model.sites[site], analyte, held[site, analyte], mixed, mixing_s, phase, time_s, out
            )
    for analyte, supplied in enumerate(phase.supplied):
        mixed[analyte] = supplied + (mixed[analyte] - supplied) * math.exp(
            -phase.duration_s / mixing_s
        )


@kernel
def _bind(
    site: Floats,
    analyte: int,
    held: float,
    mixed: Floats,
    mixing_s: float,
    phase: _Phase,
    time_s: Floats,
    out: Floats,
) -> float:
    """Follow one analyte on one site through a phase, and return what is held at its end.

    A step is a lag at the rate of its end, towards a level that moves as the inlet mixes. That
    level starts where it gives the true slope, and ends at the isotherm.
    """
    first_s, unmixed = 0.0, 1.0
    settled, crowding = _isotherm(site, analyte, mixed, phase.supplied, unmixed)
    for knot in _FLUSHING if phase.is_flush else _RISING:
        was_unmixed, was_settled, was_crowding = unmixed, settled, crowding
        unmixed = math.exp(-knot)
        settled, crowding = _isotherm(site, analyte, mixed, phase.supplied, unmixed)
        is_releasing = phase.is_flush and 2 * abs(held) > abs(was_settled + settled)
        release = site[analyte, K_FLUSH if is_releasing else K_OFF]
        lag_s = 1 / (release + crowding)
        level = held + (was_settled - held) * (release + was_crowding) * lag_s
        loads = Loads(held, level, level + (settled - level) / (1 - unmixed / was_unmixed))
        last_s = min(knot * mixing_s, phase.duration_s)
        for row in range(len(time_s)):
            since_s = time_s[row] - phase.start_s
            if first_s < since_s <= last_s:
                out[row] += uptake(loads, since_s - first_s, 0.0, lag_s, mixing_s)
        held, first_s = uptake(loads, last_s - first_s, 0.0, lag_s, mixing_s), last_s
        if last_s == phase.duration_s:
            break
    return held


@inlined
def _isotherm(
    site: Floats, analyte: int, mixed: Floats, supplied: Floats, unmixed: float
) -> tuple[float, float]:
    """Where an analyte would settle, and the site's sum of k_on c^n, as the inlet mixes.

    `unmixed` is the share that is left of the way from `mixed` to what is `supplied`.
    """
    crowding = drive = 0.0
    for other in range(len(supplied)):
        level = supplied[other] + (mixed[other] - supplied[other]) * unmixed
        exponent = site[other, EXPONENT]
        activity = abs(level) if exponent == 1 else abs(level) ** exponent
        crowding += site[other, K_ON] * activity
        if other == analyte:  # Mirrored below zero, so that a blank's estimate scatters both ways.
            drive = site[other, UPTAKE] * math.copysign(activity, level)
    return drive / (site[analyte, K_OFF] + crowding), crowding
