"""Where the sensors sit: what they are exposed to, and how it gets there."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

from benchtwin.simulator.physics.mox import Air, AirSettings
from benchtwin.simulator.physics.plume import Plume, PlumeSettings, Position
from benchtwin.simulator.world import World

Mixture = Mapping[str, float]
"""Concentrations by analyte, each in the vessel's unit for it. One that is left out is absent."""

Mixing = Callable[[float, Mixture, float], Iterable[tuple[float, Mixture]]]
"""From a duration, an inflow and its mL/min to steps: the length of each, and the levels after."""

HUMIDITY = "relative humidity"
"""Travels in a gas as an analyte does, in percent."""
SWITCHED = "not the carrier"
"""Marks every sample, also a blank."""

_LARGEST_CHANGE = 0.1
_NEGLIGIBLE_SHARE = 1e-4
_PLUME_STEP_S = 0.125


class Stretch(NamedTuple):
    """A time in which each concentration goes exponentially from `start` towards `inflow`."""

    duration_s: float
    start: Mixture
    inflow: Mixture
    mixing_per_s: float

    def after(self, elapsed_s: float) -> Mixture:
        kept, inflow = math.exp(-self.mixing_per_s * elapsed_s), self.inflow
        return {
            analyte: (target := inflow.get(analyte, 0.0)) + (level - target) * kept
            for analyte, level in self.start.items()
        }

    def steps(self, longest_s: float, highest: Mixture) -> Iterator[tuple[float, Mixture, Mixture]]:
        """Cut into a length, a start and an end for each step, in which no level changes much."""
        elapsed_s, start = 0.0, self.start
        while elapsed_s < self.duration_s:
            step_s = longest_s
            for analyte, peak in highest.items():
                level = start[analyte]
                if speed := self.mixing_per_s * abs(self.inflow.get(analyte, 0.0) - level):
                    allowed = _LARGEST_CHANGE * max(level, _NEGLIGIBLE_SHARE * peak)
                    step_s = min(step_s, allowed / speed or math.inf)
            until_s = min(elapsed_s + step_s, self.duration_s)
            end = self.after(until_s)
            yield until_s - elapsed_s, start, end
            elapsed_s, start = until_s, end


class Surroundings:
    """What the sensors sit in. By itself it is still, clean air; subclasses bring analytes."""

    holds_air = False
    """Whether a liquid's place is taken by air."""

    def __init__(self, world: World, units: Mapping[str, str], ambient: AirSettings) -> None:
        self.units = units
        """Of each analyte that can come."""
        self.followers: list[Callable[[Stretch], None]] = []
        """Are handed all the time that passes, stretch by stretch."""
        self.on_disturbance: list[Callable[[], None]] = []
        self.exposures = 0
        """How often a sample has followed the carrier."""
        self.offered: Mixture = {}
        """What last flowed into the tubing."""
        self.highest = dict.fromkeys(units, 0.0)
        """Of each analyte so far. Films size their steps by it."""
        self._world = world
        self.air = Air(world, ambient)
        self._time_s = world.now()
        self._inflow: Mixture = {}

    def advance(self) -> None:
        """Bring it and its followers to the present."""
        elapsed_s, self._time_s = self._world.now() - self._time_s, self._world.now()
        for follow in self.followers if elapsed_s else ():
            follow(Stretch(elapsed_s, {}, {}, 0.0))

    def concentration(self, analyte: str) -> float:
        return 0.0

    def temperature_c(self) -> float:
        return self.air.temperature_c(self._world.now())

    def humidity_percent(self) -> float:
        return self.air.humidity_percent(self._world.now())

    def _take_in(self, inflow: Mixture) -> None:
        self.exposures += SWITCHED in inflow and SWITCHED not in self._inflow
        self._inflow = inflow
        self._note_highest(inflow)

    def _note_highest(self, levels: Mixture) -> None:
        for analyte, peak in self.highest.items():
            self.highest[analyte] = max(peak, levels.get(analyte, 0.0))


class StirredVessel(Surroundings):
    """Plug flow through tubing into a well-mixed volume, advanced exactly from event to event.

    What flows is tracked by volume and not by time, so delay and mixing follow the flow rate.
    """

    def __init__(
        self,
        world: World,
        units: Mapping[str, str],
        ambient: AirSettings,
        tubing_ml: float,
        volume_ml: float,
    ) -> None:
        super().__init__(world, units, ambient)
        self.volume_ml = volume_ml
        self.own_mixing: Mixing | None = None
        """A user's vessel, which decides the analytes' levels. Humidity is still well mixed."""
        self._tubing_ml = tubing_ml
        self._ml_per_s = 0.0
        self._pumped_ml = 0.0
        self._supplied: Mixture = {}
        self._fronts: deque[tuple[float, Mixture]] = deque()
        self._schedule_number = 0
        self._mixed: Mixture = dict.fromkeys(units, 0.0)

    def supplied(self, analyte: str) -> float:
        """Give the concentration at the tubing's inlet."""
        return self._supplied.get(analyte, 0.0)

    def concentration(self, analyte: str) -> float:
        self.advance()
        return self._mixed[analyte]

    def advance(self) -> None:
        now_s = self._world.now()
        if now_s == self._time_s:
            return
        elapsed_s, self._time_s = now_s - self._time_s, now_s
        self._pumped_ml += self._ml_per_s * elapsed_s
        stretch = Stretch(elapsed_s, self._mixed, self._inflow, self._ml_per_s / self.volume_ml)
        if self.own_mixing:
            self._advance_by_steps(stretch, self.own_mixing)
            return
        self._mixed = stretch.after(elapsed_s)
        for follow in self.followers:
            follow(stretch)

    def _advance_by_steps(self, stirred: Stretch, mixing: Mixing) -> None:
        """Hand the followers the mean levels of each step that a user's vessel takes."""
        elapsed_s = 0.0
        for step_s, levels in mixing(stirred.duration_s, stirred.inflow, 60 * self._ml_per_s):
            mean = {analyte: (self._mixed[analyte] + end) / 2 for analyte, end in levels.items()}
            elapsed_s += step_s
            self._mixed = {**stirred.after(elapsed_s), **levels}
            self._note_highest(levels)
            for follow in self.followers:
                follow(Stretch(step_s, mean, mean, 0.0))

    def _set_flow(self, ml_per_min: float) -> None:
        self.advance()
        self._ml_per_s = ml_per_min / 60
        self._schedule_next_front()

    def _send(self, mixture: Mixture) -> None:
        """From now on, this enters the tubing."""
        self.advance()
        self._fronts.append((self._pumped_ml + self._tubing_ml, mixture))
        self._schedule_next_front()

    def _schedule_next_front(self) -> None:
        self._schedule_number += 1
        if self._fronts and self._ml_per_s > 0:
            self.offered = self._fronts[-1][1]
            delay_s = max(self._fronts[0][0] - self._pumped_ml, 0) / self._ml_per_s
            self._world.after(delay_s, partial(self._admit_front, self._schedule_number))

    def _admit_front(self, schedule_number: int) -> None:
        # SimPy cannot cancel an event, so one from before a change of flow is ignored.
        if schedule_number == self._schedule_number:
            self.advance()
            self._take_in(self._fronts.popleft()[1])
            self._schedule_next_front()


class Chamber(StirredVessel):
    """Holds gas at room pressure. It has the room's humidity until the gas brings its own."""

    def feed(self, gas: Mixture, sccm: float) -> None:
        self._set_flow(sccm)
        if HUMIDITY in gas and HUMIDITY not in self._mixed:
            room = {HUMIDITY: self.humidity_percent()}
            self._mixed, self._inflow = {**self._mixed, **room}, {**self._inflow, **room}
        self._supplied = gas
        self._send(gas)

    def humidity_percent(self) -> float:
        is_blended = HUMIDITY in self._mixed
        return self.concentration(HUMIDITY) if is_blended else super().humidity_percent()


class OpenAir(Surroundings):
    """A place downwind of the outlet. All analytes ride the same eddies."""

    def __init__(
        self,
        world: World,
        units: Mapping[str, str],
        ambient: AirSettings,
        plume: PlumeSettings,
        position: Position,
    ) -> None:
        super().__init__(world, units, ambient)
        self._plumes = {analyte: Plume(world, plume) for analyte in units}
        self.history = {
            analyte: lru_cache(maxsize=256)(partial(each.ppm, position))
            for analyte, each in self._plumes.items()
        }
        """Each analyte's concentration, as a function of any time up to now."""

    def feed(self, gas: Mixture, sccm: float) -> None:
        self.advance()
        self._take_in(gas)
        for analyte, plume in self._plumes.items():
            plume.release(ppm=gas.get(analyte, 0.0), sccm=sccm)

    def concentration(self, analyte: str) -> float:
        return self.history[analyte](self._world.now())

    def advance(self) -> None:
        time_s, self._time_s = self._time_s, self._world.now()
        while self.followers and time_s < self._time_s:
            step = math.floor(time_s / _PLUME_STEP_S)
            until_s = min((step + 1) * _PLUME_STEP_S, self._time_s)
            gas = {name: at((step + 0.5) * _PLUME_STEP_S) for name, at in self.history.items()}
            for follow in self.followers:
                follow(Stretch(until_s - time_s, gas, gas, 0.0))
            time_s = until_s
