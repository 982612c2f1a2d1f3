"""Films: how much they take up from their vessel, and how fast."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from benchtwin.concentrations import Amount
from benchtwin.errors import InputError
from benchtwin.schema import Table
from benchtwin.simulator.physics.part import Part, chosen_class
from benchtwin.simulator.physics.vessels import Mixture, Stretch, Vessel
from benchtwin.simulator.world import World

_DIFFUSION_MODES = 10
_MOST_STEPS_FOR_COMPETITION = 200

Seconds = Annotated[float, Field(ge=1e-6)]
Share = Annotated[float, Field(ge=0, le=1)]


class Sorbent(Part, ABC):
    """Any film. Scatter, warmth and damp scale the concentration that it feels."""

    class Settings(Part.Settings):
        unit: str = "ppm"
        """Of the concentrations that the film's numbers are written for."""
        scatter: float = Field(0.0, ge=0, le=3)
        """The relative standard deviation from one exposure to the next."""
        per_kelvin: float = Field(0.0, ge=-1, le=1)
        per_humidity_percent: float = Field(0.0, ge=-1, le=1)

    settings: Settings

    def __init__(self, name: str, world: World, vessel: Vessel, settings: Settings) -> None:
        self._last_uptake = 0.0
        self._exposure, self._scatter = 0, 0.0
        self._scatters = world.random(f"{name} scatter")
        super().__init__(name, world, vessel, settings)
        self._scales = {
            analyte: Amount(1, unit).to(self._unit_of(analyte))
            for analyte, unit in vessel.units.items()
            if self.analytes is None or analyte in self.analytes
        }
        vessel.followers.append(self._pass)

    @property
    def analytes(self) -> Collection[str] | None:
        """Those that it responds to. None stands for any."""
        return None

    def uptake_by_now(self) -> float:
        self._vessel.advance()
        return self._last_uptake

    def _unit_of(self, analyte: str) -> str:
        return self.settings.unit

    @abstractmethod
    def _follow(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        """Return the uptake at its end. `scales` turn the vessel's levels into those felt."""

    def _pass(self, stretch: Stretch) -> None:
        if self.settings.scatter and self._exposure != self._vessel.exposures:
            self._exposure = self._vessel.exposures
            self._scatter = self._scatters.normal(0, self.settings.scatter)
        scales = self._scales
        if log_factor := self._scatter + self._weather():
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
        for step_s, start, end in stretch.steps(self.step_s, self._vessel.highest):
            felt = {name: scale * (start[name] + end[name]) / 2 for name, scale in scales.items()}
            uptake = self._number_from(self.step, step_s, felt)
        return uptake


@dataclass
class Site:
    """One kind of place for one analyte, or one mode of its diffusion.

    With `u` for the concentration raised to the analyte's exponent, it follows
    `d(load)/dt = per_s * (u * vacant - load)`, and `affinity * load` of it is occupied.
    """

    sensitivity: float
    affinity: float
    per_s: float
    load: float = 0.0


@dataclass
class Species:
    """One analyte in one film."""

    sites: list[Site]
    exponent: float = 1.0
    desorption_speed: float = 1.0
    """As a multiple of the speed of sorption."""
    irreversible_share: float = 0.0
    highest: float = 0.0

    def uptake(self) -> float:
        now = sum([site.sensitivity * site.load for site in self.sites])
        self.highest = max(self.highest, now, key=abs)
        return now + self.irreversible_share * (self.highest - now)


class Analyte(Table):
    """The steady uptake is `sensitivity * u / (1 + u / half_saturation**exponent)`, where `u` is
    the concentration raised to `exponent`."""

    sensitivity: float
    tau_s: Seconds
    half_saturation: float | None = Field(None, ge=1e-15, le=1e30)
    exponent: float = Field(1.0, ge=0.05, le=5)
    desorption_tau_s: Seconds | None = None
    slow_share: Share = 0.0
    """Of the uptake, the share on a second site that has `slow_tau_s`."""
    slow_tau_s: Seconds | None = None
    irreversible_share: Share = 0.0
    """Of the highest uptake so far, the share that no flush removes."""

    @model_validator(mode="after")
    def _has_a_whole_slow_site(self) -> Self:
        if self.slow_share and self.slow_tau_s is None:
            raise ValueError("a slow_share needs its slow_tau_s.")
        return self

    def species(self, *, diffuses: bool, has_two_sites: bool) -> Species:
        lags = [(1 - self.slow_share, self.tau_s)]
        lags += [(self.slow_share, self.slow_tau_s or self.tau_s)] if has_two_sites else []
        affinity = self.half_saturation**-self.exponent if self.half_saturation else 0.0
        sites = [
            Site(self.sensitivity * share * weight, affinity, speed / tau_s)
            for share, tau_s in lags
            for weight, speed in (_slab_modes() if diffuses else [(1.0, 1.0)])
        ]
        desorption_speed = self.tau_s / (self.desorption_tau_s or self.tau_s)
        return Species(sites, self.exponent, desorption_speed, self.irreversible_share)


class SorptionFilm(Sorbent):
    """Linear, Langmuir or power-law uptake, through one lag, two sites or Fickian diffusion.

    Analytes that saturate compete for each site. A linear film is advanced exactly, and any other
    in steps that are short while the vessel's contents change.
    """

    class Settings(Sorbent.Settings):
        analytes: dict[str, Analyte] = Field(min_length=1)
        diffusion: bool = False
        """The surface is in equilibrium, and `tau_s` is that of the slowest mode in the bulk."""

    settings: Settings

    def start(self) -> None:
        analytes, diffuses = self.settings.analytes, self.settings.diffusion
        has_two_sites = any(each.slow_share for each in analytes.values())
        self._species = {
            name: analytes[name].species(diffuses=diffuses, has_two_sites=has_two_sites)
            for name in self._vessel.units
            if name in analytes
        }
        species = self._species.values()
        self._saturating = [name for name, each in self._species.items() if _saturates(each)]
        self._is_linear = not self._saturating and all(
            each.exponent == each.desorption_speed == 1 for each in species
        )
        self._order = list(self._species)

    @property
    def analytes(self) -> Collection[str]:
        return self.settings.analytes

    def _follow(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        if self._is_linear:
            steps = [(stretch.duration_s, stretch.start, stretch.after(stretch.duration_s))]
        else:
            steps = list(stretch.steps(self._longest_step_s(stretch, scales), self._vessel.highest))
        uptake = 0.0
        for step_s, start, end in steps:
            before, after = self._drives(start, scales), self._drives(end, scales)
            for name in self._order:
                self._step(name, step_s, before, after, stretch.mixing_per_s * step_s)
            if len(self._saturating) > 1:
                self._order.reverse()  # The errors of taking rivals in turn then cancel.
            uptake = sum([each.uptake() for each in self._species.values()])
        return uptake

    def _drives(self, levels: Mixture, scales: Mapping[str, float]) -> dict[str, float]:
        return {
            name: math.pow(max(scales[name] * levels[name], 0.0), each.exponent)
            for name, each in self._species.items()
        }

    def _step(
        self, name: str, step_s: float, before: Mixture, after: Mixture, mixing: float
    ) -> None:
        species = self._species[name]
        rivals = [other for other in self._saturating if other != name and name in self._saturating]
        for index, site in enumerate(species.sites):
            crowding = [1 + site.affinity * before[name], 1 + site.affinity * after[name]]
            vacant, speed = 1.0, (crowding[0] + crowding[1]) / 2
            if self.settings.diffusion:
                speed = 1.0
                for rival in rivals:
                    affinity = self._species[rival].sites[index].affinity
                    crowding[0] += affinity * before[rival]
                    crowding[1] += affinity * after[rival]
            else:
                for rival in rivals:
                    taken = self._species[rival].sites[index]
                    vacant -= taken.affinity * taken.load
            first, last = before[name] * vacant / crowding[0], after[name] * vacant / crowding[1]
            if (first + last) / 2 < site.load:
                speed *= species.desorption_speed
            site.load = relaxed(site.load, first, last, mixing, speed * site.per_s * step_s)

    def _longest_step_s(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        """Rivals are stepped in turn, so none may get far before the others see it."""
        if len(self._saturating) < 2 or self.settings.diffusion:
            return math.inf
        drives = self._drives(self._vessel.highest, scales)
        fastest_per_s = max(
            site.per_s * (1 + site.affinity * drives[name])
            for name in self._saturating
            for site in self._species[name].sites
        )
        return max(0.1 / fastest_per_s, stretch.duration_s / _MOST_STEPS_FOR_COMPETITION)


def _settings_of_its_class(table: object) -> Part.Settings:
    if isinstance(table, Sorbent.Settings):
        return table
    kind: type[Part] = chosen_class(table, SorptionFilm, Film)  # type: ignore[type-abstract]
    return kind.Settings.model_validate(table)


AnyFilm = Annotated[SerializeAsAny[Sorbent.Settings], BeforeValidator(_settings_of_its_class)]
"""A `film` table: benchtwin's own film, or the one that it names under `part`."""


def build_film(name: str, world: World, vessel: Vessel, settings: Sorbent.Settings) -> Sorbent:
    kind: type[Sorbent] = settings.part or SorptionFilm
    try:
        return kind(name, world, vessel, settings)
    except InputError as error:
        raise InputError(f"the film of {name}: {error} Check its `unit`.") from None


def _saturates(species: Species) -> bool:
    return any(site.affinity for site in species.sites)


def _slab_modes() -> list[tuple[float, float]]:
    """Each mode's weight and speed. The last stands for the rest, by their mean time."""
    odd = range(1, 2 * _DIFFUSION_MODES, 2)
    modes = [(8 / (math.pi * n) ** 2, float(n**2)) for n in odd]
    weight = 1 - sum(weight for weight, _ in modes)
    return [*modes, (weight, weight / (math.pi**2 / 12 - sum(w / speed for w, speed in modes)))]


def relaxed(load: float, first: float, last: float, mixing: float, lag: float) -> float:
    """A first-order lag whose target goes from `first` to `last` along an exponential.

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
