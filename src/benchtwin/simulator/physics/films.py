"""What every film does with its surroundings, and the base of a user's own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import ClassVar

from pydantic import Field

from benchtwin.simulator.physics.part import SensorPart
from benchtwin.simulator.physics.vessels import Stretch, Surroundings
from benchtwin.simulator.world import World


class Sorbent(SensorPart, ABC):
    """Any film. Scatter, warmth and damp scale the concentration that it feels."""

    class Settings(SensorPart.Settings):
        unit: str = "ppm"
        """Of the concentrations that the film's numbers are written for."""
        scatter: float = Field(0.0, ge=0, le=3)
        """The relative standard deviation from one exposure to the next."""
        per_kelvin: float = Field(0.0, ge=-1, le=1)
        per_humidity_percent: float = Field(0.0, ge=-1, le=1)

    settings: Settings

    def __init__(
        self, name: str, world: World, surroundings: Surroundings, settings: Settings
    ) -> None:
        self._last_uptake = 0.0
        self._exposure, self._scatter = 0, 0.0
        self._scatters = world.random(f"{name} scatter")
        super().__init__(name, world, surroundings, settings)
        self._scales = {
            analyte: self._scale_to(self._unit_of(analyte), analyte, "film")
            for analyte in surroundings.units
            if self.analytes is None or analyte in self.analytes
        }
        surroundings.followers.append(self._pass)

    @property
    def analytes(self) -> Collection[str] | None:
        """Those that it responds to. None stands for any."""
        return None

    def uptake_by_now(self) -> float:
        self._surroundings.advance()
        return self._last_uptake

    def _unit_of(self, analyte: str) -> str:
        return self.settings.unit

    @abstractmethod
    def _follow(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        """Go through a stretch, and return the uptake. `scales` turn its levels into those felt."""

    def _pass(self, stretch: Stretch) -> None:
        if self.settings.scatter and self._exposure != self._surroundings.exposures:
            self._exposure = self._surroundings.exposures
            self._scatter = self._scatters.normal(0, self.settings.scatter)
        scales = self._scales
        if log_factor := self._scatter + self._cross_sensitivity():
            scales = {analyte: scale * math.exp(log_factor) for analyte, scale in scales.items()}
        self._last_uptake = self._follow(stretch, scales)


class Film(Sorbent):
    """A film of your own. Write `step`, and name the class under `film.part` in the bench file.

    Its keys are the fields of a nested `class Settings(Film.Settings)`, and it finds their values
    in `self.settings`. `start` sets up its state, and `truths` tells a test what is true.
    """

    step_s: ClassVar[float] = 0.25
    """The longest time that `step` is asked to cover."""

    @abstractmethod
    def step(self, duration_s: float, concentrations: Mapping[str, float]) -> float:
        """Spend this time at these concentrations, in `settings.unit`, and return the uptake."""

    def _follow(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        uptake = self._last_uptake
        for step_s, start, end in stretch.steps(self.step_s, self._surroundings.highest):
            felt = {name: scale * (start[name] + end[name]) / 2 for name, scale in scales.items()}
            uptake = self._number_from(self.step, step_s, felt)
        return uptake


def relaxed(load: float, first: float, last: float, mixing: float, lag: float) -> float:
    """Step a first-order lag whose target goes from `first` to `last` along an exponential.

    `lag` and `mixing` are the step's length in time constants of the one and of the other.
    """
    kept = math.exp(-lag)
    if first == last:
        return last + (load - last) * kept
    if mixing < 1e-6:
        remembered = _mean_decay(lag) - kept
    else:
        handed_on = lag * math.exp(-min(mixing, lag)) * _mean_decay(abs(mixing - lag))
        remembered = (handed_on - math.exp(-mixing) * (1 - kept)) / -math.expm1(-mixing)
    return last + (load - last) * kept + (first - last) * remembered


def _mean_decay(length: float) -> float:
    """The mean of `exp(-x)` from 0 to `length`."""
    return -math.expm1(-length) / length if length else 1.0
