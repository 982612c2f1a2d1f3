"""Films that play a calibration: rate equations that were fitted, or the standards' own curves.

A calibration holds the delay and the mixing of the vessel that it was measured in, so these films
follow what enters the tubing.
"""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import InstanceOf

from benchtwin.simulator.physics.films import Sorbent, relaxed
from benchtwin.simulator.physics.vessels import SWITCHED, Mixture, Stretch

_MIXING_TIMES_TO_SETTLE, _STEPS_IN_A_MIXING_TIME = 20, 10


class Rates(NamedTuple):
    """Of one analyte on one kind of site."""

    uptake: float
    k_on: float
    k_off: float
    k_flush: float
    exponent: float


class Standard(NamedTuple):
    level: float
    duration_s: float
    time_s: NDArray[np.float64]
    response: NDArray[np.float64]

    def at(self, exposed_s: float, flushed_s: float = 0.0) -> float:
        time_s = min(exposed_s, self.duration_s) + flushed_s
        return float(np.interp(time_s, self.time_s, self.response)) if time_s > 0 else 0.0

    def aligned(self, longer: "Standard") -> NDArray[np.float64]:
        """Its response at another's times, as if its flush had begun with the other's."""
        flushed_s = np.maximum(longer.time_s - longer.duration_s, 0)
        time_s = np.minimum(longer.time_s, self.duration_s) + flushed_s
        return np.where(time_s > 0, np.interp(time_s, self.time_s, self.response), 0.0)


class Variation(NamedTuple):
    """How one exposure differs from the typical one."""

    gain: float = 1.0
    level: float = 1.0
    delay_s: float = 0.0
    step: float = 0.0


class MeasuredFilm(Sorbent):
    """A film whose uptake is a calibration's response."""

    class Settings(Sorbent.Settings):
        units: dict[str, str]
        delay_s: float
        spread: Variation
        """Standard deviations; of the logarithm, for the gain and the level."""

    settings: Settings

    def start(self) -> None:
        self._offered: Mixture = {}
        self._on_their_way: deque[tuple[float, Mixture | None, Variation]] = deque()
        self._variation = Variation()
        self._reached_s = self.time_s

    @property
    def analytes(self) -> Collection[str]:
        return self.settings.units

    @abstractmethod
    def _switch(self, levels: Mixture | None, variation: Variation) -> None:
        """A sample arrives or, given None, the carrier."""

    @abstractmethod
    def _spend(self, duration_s: float) -> float:
        """Return the response after so long."""

    def _unit_of(self, analyte: str) -> str:
        return self.settings.units[analyte]

    def _follow(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        if self._surroundings.offered is not self._offered:
            self._send(self._surroundings.offered, scales)
        while self._on_their_way and self._on_their_way[0][0] <= self.time_s:
            arrival_s, levels, variation = self._on_their_way.popleft()
            self._run_until(arrival_s)
            self._switch(levels, variation)
        return self._run_until(self.time_s)

    def _send(self, offered: Mixture, scales: Mapping[str, float]) -> None:
        if SWITCHED in offered and SWITCHED not in self._offered:
            gain, level, delay_s, step = self.random.normal(0, self.settings.spread).tolist()
            self._variation = Variation(math.exp(gain), math.exp(level), delay_s, step)
        self._offered, variation = offered, self._variation
        levels = {
            name: offered.get(name, 0.0) * scales.get(name, 0.0) * variation.level
            for name in self.analytes
        }
        arrival_s = self._reached_s + self.settings.delay_s + variation.delay_s
        self._on_their_way.append((arrival_s, levels if SWITCHED in offered else None, variation))

    def _run_until(self, time_s: float) -> float:
        duration_s = max(time_s - self._reached_s, 0.0)
        self._reached_s += duration_s
        return self._spend(duration_s)


class KineticFilm(MeasuredFilm):
    """Sites that follow rate equations, behind an inlet that mixes."""

    class Settings(MeasuredFilm.Settings):
        sites: list[dict[str, Rates]]
        step: float
        bulk: dict[str, float]
        mixing_s: float
        carries_over: bool

    settings: Settings

    def start(self) -> None:
        super().start()
        self._supplied = self._mixed = dict.fromkeys(self.analytes, 0.0)
        self._held = [dict(self._mixed) for _ in self.settings.sites]
        self._fading = [dict(self._mixed) for _ in self.settings.sites]
        """What a film that does not carry over has yet to give back. It takes up no sites."""
        self._step = self._mixed_step = self._mixing_left_s = 0.0
        self._gain, self._is_exposed = 1.0, False

    def _switch(self, levels: Mixture | None, variation: Variation) -> None:
        settings = self.settings
        if levels is not None and not (self._is_exposed or settings.carries_over):
            for held, fading in zip(self._held, self._fading, strict=True):
                for name in held:
                    held[name], fading[name] = 0.0, fading[name] + held[name]
        self._is_exposed, self._gain = levels is not None, variation.gain
        self._supplied = {name: (levels or {}).get(name, 0.0) for name in self.analytes}
        self._mixing_left_s = _MIXING_TIMES_TO_SETTLE * settings.mixing_s
        bulk = sum(settings.bulk.get(name, 0.0) * each for name, each in self._supplied.items())
        self._step = self._is_exposed * (settings.step + variation.step + variation.gain * bulk)

    def _spend(self, duration_s: float) -> float:
        mixing_s = self.settings.mixing_s
        while duration_s > 0 and self._mixing_left_s > 0:
            step_s = min(duration_s, mixing_s / _STEPS_IN_A_MIXING_TIME)
            self._advance(step_s, step_s / mixing_s)
            duration_s, self._mixing_left_s = duration_s - step_s, self._mixing_left_s - step_s
        if self._mixing_left_s <= 0:
            self._mixed, self._mixed_step = self._supplied, self._step
            self._advance(duration_s, 0.0)
        return self._mixed_step + sum(sum(each.values()) for each in self._held + self._fading)

    def _advance(self, step_s: float, mixing_times: float) -> None:
        before, kept = self._mixed, math.exp(-mixing_times)
        self._mixed = {n: c + (before[n] - c) * kept for n, c in self._supplied.items()}
        self._mixed_step = self._step + (self._mixed_step - self._step) * kept
        for site, held, fading in zip(self.settings.sites, self._held, self._fading, strict=True):
            (first, early), (last, late) = (self._settled(site, c) for c in (before, self._mixed))
            for name, rates in site.items():
                is_releasing = not self._is_exposed and abs(held[name]) > abs(last[name])
                per_s = (rates.k_flush if is_releasing else rates.k_off) + (early + late) / 2
                ends = first[name], last[name]
                held[name] = relaxed(held[name], *ends, mixing_times, per_s * step_s)
                fading[name] *= math.exp(-rates.k_flush * step_s)

    def _settled(self, site: Mapping[str, Rates], levels: Mixture) -> tuple[Mixture, float]:
        """What a site would hold in the end at these levels, and its sum of `k_on c^n`."""
        drives = {name: math.pow(levels[name], rates.exponent) for name, rates in site.items()}
        crowding = sum(rates.k_on * drives[name] for name, rates in site.items())
        return {
            name: self._gain * rates.uptake * drives[name] / (rates.k_off + crowding)
            for name, rates in site.items()
        }, crowding


@dataclass
class _Playing:
    """One exposure, and how far it has come."""

    curve: Standard
    step: float
    exposed_s: float = 0.0
    flushed_s: float | None = None

    def response(self) -> float:
        reached = self.curve.at(self.exposed_s)
        if self.flushed_s is None:
            return reached + self.step
        # A shorter exposure than the standards' has their flush, scaled down.
        full, flushed = self.curve.at(math.inf), self.curve.at(math.inf, self.flushed_s)
        return reached + (flushed - full) * (min(max(reached / full, 0), 1) if full else 1)

    def is_over(self) -> bool:
        return (self.flushed_s or -math.inf) + self.curve.duration_s > float(self.curve.time_s[-1])


class CurveFilm(MeasuredFilm):
    """Interpolates between the standards' curves. Exposures add up, and keep their last value."""

    class Settings(MeasuredFilm.Settings):
        standards: list[InstanceOf[Standard]]

    settings: Settings

    def start(self) -> None:
        from scipy.interpolate import PchipInterpolator

        super().start()
        self._playing: list[_Playing] = []
        self._left_over = 0.0
        standards = self.settings.standards
        self._longest = longest = max(
            standards, key=lambda each: (each.duration_s, len(each.time_s))
        )
        levels = sorted({0.0, *(each.level for each in standards)})
        self._lowest = levels[1]
        self._axis = np.arcsinh(np.array(levels) / self._lowest)
        self._table = np.zeros((len(levels), len(longest.time_s)))
        for row, level in zip(self._table, levels, strict=True):
            if replicates := [each.aligned(longest) for each in standards if each.level == level]:
                row[:] = np.mean(replicates, axis=0)
        self._between = PchipInterpolator(self._axis, self._table)

    def _curve(self, level: float, gain: float) -> Standard:
        """Interpolate a level's curve. Beyond the highest standard, go on in a straight line."""
        place, (low, high) = math.asinh(level / self._lowest), self._axis[-2:]
        beyond = max(place - high, 0) / (high - low) * (self._table[-1] - self._table[-2])
        response = gain * (self._between(min(place, high)) + beyond)
        return self._longest._replace(level=level, response=response)

    def _switch(self, levels: Mixture | None, variation: Variation) -> None:
        current = [each for each in self._playing if each.flushed_s is None]
        if levels is None:
            for each in current:
                each.flushed_s = 0.0
        elif current:  # A blend's controllers do not all change at once.
            current[0].curve = self._curve(sum(levels.values()), variation.gain)
        else:
            self._playing.append(
                _Playing(self._curve(sum(levels.values()), variation.gain), variation.step)
            )

    def _spend(self, duration_s: float) -> float:
        for each in self._playing:
            if each.flushed_s is None:
                each.exposed_s += duration_s
            else:
                each.flushed_s += duration_s
        while self._playing and self._playing[0].is_over():
            self._left_over += self._playing.pop(0).response()
        return self._left_over + sum(each.response() for each in self._playing)
