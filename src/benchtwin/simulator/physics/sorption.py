"""The film that a bench file describes by its keys: isotherms, lags and diffusion."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from benchtwin.schema import Table
from benchtwin.simulator.physics.films import Sorbent, relaxed
from benchtwin.simulator.physics.vessels import Mixture, Stretch

_DIFFUSION_MODES = 10
_MOST_STEPS_FOR_COMPETITION = 200

Seconds = Annotated[float, Field(ge=1e-6)]
Share = Annotated[float, Field(ge=0, le=1)]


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
        """Sum its sites, and add what stays of the highest sum so far."""
        now = 0.0
        for site in self.sites:
            now += site.sensitivity * site.load
        if abs(now) > abs(self.highest):
            self.highest = now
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
            for name in self._surroundings.units
            if name in analytes
        }
        self._saturating = [name for name in self._species if analytes[name].half_saturation]
        self._is_linear = not self._saturating and all(
            each.exponent == each.desorption_speed == 1 for each in self._species.values()
        )
        self._order = list(self._species)

    @property
    def analytes(self) -> Collection[str]:
        return self.settings.analytes

    def _follow(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        if self._is_linear:
            return self._follow_exactly(stretch, scales)
        uptake, longest_s = 0.0, self._longest_step_s(stretch, scales)
        for step_s, start, end in stretch.steps(longest_s, self._surroundings.highest):
            before, after = self._drives(start, scales), self._drives(end, scales)
            for name in self._order:
                self._step(name, step_s, before, after, stretch.mixing_per_s * step_s)
            if len(self._saturating) > 1:
                self._order.reverse()  # The errors of taking rivals in turn then cancel.
            uptake = sum([each.uptake() for each in self._species.values()])
        return uptake

    def _follow_exactly(self, stretch: Stretch, scales: Mapping[str, float]) -> float:
        """Take a linear film through the whole stretch in one step."""
        duration_s, start, inflow, mixing_per_s = stretch
        mixing, uptake = mixing_per_s * duration_s, 0.0
        for name, species in self._species.items():
            first, target = scales[name] * start[name], scales[name] * inflow.get(name, 0.0)
            if first or target or species.highest:
                last = target + (first - target) * math.exp(-mixing)
                for site in species.sites:
                    site.load = relaxed(site.load, first, last, mixing, site.per_s * duration_s)
                uptake += species.uptake()
        return uptake

    def _drives(self, levels: Mixture, scales: Mapping[str, float]) -> dict[str, float]:
        """Give each analyte's `u`: the concentration that is felt, raised to its exponent."""
        return {
            name: math.pow(max(scales[name] * levels[name], 0.0), each.exponent)
            for name, each in self._species.items()
        }

    def _step(
        self, name: str, step_s: float, before: Mixture, after: Mixture, mixing: float
    ) -> None:
        """Advance one analyte's sites, while its rivals' loads stand still."""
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
        """Limit the step, so that no analyte gets far before its rivals have their turn."""
        if len(self._saturating) < 2 or self.settings.diffusion:
            return math.inf
        drives = self._drives(self._surroundings.highest, scales)
        fastest_per_s = max(
            site.per_s * (1 + site.affinity * drives[name])
            for name in self._saturating
            for site in self._species[name].sites
        )
        return max(0.1 / fastest_per_s, stretch.duration_s / _MOST_STEPS_FOR_COMPETITION)


def _slab_modes() -> list[tuple[float, float]]:
    """Each mode's weight and speed. The last stands for the rest, by their mean time."""
    odd = range(1, 2 * _DIFFUSION_MODES, 2)
    modes = [(8 / (math.pi * n) ** 2, float(n**2)) for n in odd]
    weight = 1 - sum(weight for weight, _ in modes)
    return [*modes, (weight, weight / (math.pi**2 / 12 - sum(w / speed for w, speed in modes)))]
