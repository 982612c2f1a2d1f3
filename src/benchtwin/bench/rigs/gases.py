"""Cylinders, a carrier and humid air, each behind a flow controller, blended into one stream."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PrivateAttr, model_validator

from benchtwin.bench.rigs import Instruments, Rig
from benchtwin.bench.rigs.supply import (
    Contents,
    PumpRate,
    Sample,
    Supply,
    fit_out,
    in_common_units,
    known_sample,
)
from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, unknown
from benchtwin.files.text import blaming
from benchtwin.instruments.roles import FlowController
from benchtwin.schema import Table
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.own_vessel import VesselKeys
from benchtwin.simulator.physics.plume import PlumeSettings, Position
from benchtwin.simulator.physics.vessels import HUMIDITY, SWITCHED, Chamber, Mixture, OpenAir
from benchtwin.simulator.world import Truth, World

_ROUNDING = 1e-9


class Downwind(PlumeSettings):
    distance_m: float = Field(0.5, gt=0, le=1e4)
    """From the outlet to the sensors."""


class GasPhysics(Table):
    cylinders: dict[str, Contents] = Field(default_factory=dict)
    """What each truly holds. One that is not listed is true to its label, or else clean."""
    tubing_ml: NonNegativeFloat = 10.0
    chamber_ml: float = Field(50.0, ge=1e-9)
    plume: Downwind | None = None
    """The gas leaves into open air, in place of a chamber."""
    vessel: VesselKeys = None
    """The user's own, in place of the well-mixed chamber."""
    ambient: AirSettings = AirSettings()

    @model_validator(mode="after")
    def _has_one_vessel(self) -> Self:
        if self.plume and self.vessel:
            raise ValueError("give plume or vessel, not both.")
        return self


class Gases(Supply):
    Physics = GasPhysics

    total_sccm: PositiveFloat
    carrier: str = "air"
    cylinders: dict[str, Contents] = Field(default_factory=dict, max_length=12)
    """What the label says, by flow controller."""
    unknowns: tuple[str, ...] = ()
    """The flow controllers of samples whose contents are to be measured."""
    humid: str | None = None
    """The flow controller of carrier that a bubbler saturates."""
    humidity_percent: float = Field(0.0, ge=0, lt=100)
    turndown: float = Field(100.0, ge=1)
    """A controller's full scale over the smallest flow that it holds well."""

    _full_scale_sccm: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(set(self._controllers())) < len(self._controllers()):
            raise ValueError("two gases share a flow controller. Give each its own.")
        if self.humidity_percent and self.humid is None:
            raise ValueError('humidity_percent needs the humid air\'s controller: humid = "NAME".')
        in_common_units(self.cylinders)
        return self

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(name, FlowController) for name in self._controllers()]

    def check(self, rigs: Mapping[str, Rig], instruments: Mapping[str, Table]) -> None:
        super().check(rigs, instruments)
        self.note_ranges(instruments)
        self._first_possible("the carrier alone", [{}], self.humidity_percent)

    def note_ranges(self, instruments: Mapping[str, Table]) -> None:
        self._full_scale_sccm = {
            name: full_scale_sccm
            for name in self._controllers()
            if (full_scale_sccm := getattr(instruments[name], "full_scale_sccm", None))
        }

    def named(self, name: str) -> Sample:
        """The gas of this name. A cylinder or an unknown takes the place of the dry carrier."""
        if name == self.carrier:
            return self.holding({})._replace(name=name)
        if name not in (*self.cylinders, *self.unknowns):
            raise unknown("gas", name, (self.carrier, *self.cylinders, *self.unknowns))
        share = 1 - self.humidity_percent / 100
        flows = self._first_possible(name, [{name: share * self.total_sccm}], self.humidity_percent)
        if name in self.unknowns:
            return Sample(name, None, flows)
        units, levels = in_common_units({name: self.cylinders[name]})
        diluted = {each: Amount(share * level, units[each]) for each, level in levels[name].items()}
        return known_sample(diluted, name)._replace(flows_sccm=flows)

    def holding(self, contents: Mapping[str, Amount]) -> Sample:
        """The blend with these contents. `humidity_percent` is its humidity, and no analyte."""
        analytes = {name: amount for name, amount in contents.items() if name != "humidity"}
        sample, humidity_percent = known_sample(analytes), self.humidity_percent
        if "humidity" in contents:
            if self.humid is None:
                raise InputError('a humidity needs `humid = "NAME"` under [wiring.gases].')
            humidity_percent = contents["humidity"].to("%")
            sample = sample._replace(name=f"{sample.name} at {humidity_percent:g} % humidity")
        recipes = list(self._recipes(analytes))
        return sample._replace(
            flows_sccm=self._first_possible(sample.name, recipes, humidity_percent)
        )

    def begin(self, bench: Instruments) -> None:
        self.deliver(bench, None)

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        flows_sccm = (sample or self.holding({})).flows_sccm or {}
        # The carrier comes last, so that on the way the gas is never richer than was asked for.
        for name in self._controllers():
            controller: FlowController = bench[name]
            controller.set_flow(sccm=flows_sccm.get(name, 0.0))

    def ml_per_min(self, pump_rate: PumpRate) -> float:
        return self.total_sccm

    def simulate(
        self, world: World, physics: GasPhysics, built: Mapping[str, Any]
    ) -> Chamber | OpenAir:
        with blaming("twin.gases.cylinders"):
            for name in physics.cylinders.keys() - set(self._controllers()):
                raise unknown("flow controller", name, self._controllers())
            units, held = in_common_units(self.cylinders | physics.cylinders)
        gases = {name: held.get(name, {}) for name in self._controllers()}
        for name in (*self.cylinders, *self.unknowns):
            gases[name][SWITCHED] = 1.0
        if self.humid:
            gases[self.humid][HUMIDITY] = 100.0
        vessel: Chamber | OpenAir
        if plume := physics.plume:
            vessel = OpenAir(world, units, physics.ambient, plume, Position(plume.distance_m))
            for analyte, unit in units.items():
                truth = Truth(unit, partial(vessel.concentration, analyte))
                world.truths[f"{analyte}_{unit.lower()}"] = truth
        else:
            vessel = Chamber(world, units, physics.ambient, physics.tubing_ml, physics.chamber_ml)
            fit_out(world, vessel, "chamber", physics.vessel)
        connect_blender(world, gases, vessel)
        return vessel

    def _controllers(self) -> list[str]:
        return [*self.cylinders, *self.unknowns, *filter(None, [self.humid]), self.carrier]

    def _recipes(self, wanted: Mapping[str, Amount]) -> Iterator[dict[str, float]]:
        """The cylinders' flows that give these contents; those with the fewest cylinders first."""
        units, held = in_common_units(self.cylinders)
        for analyte in wanted.keys() - units.keys():
            raise unknown("analyte of the cylinders", analyte, units)
        target = np.array([wanted[a].to(unit) if a in wanted else 0.0 for a, unit in units.items()])
        if not target.any():
            yield {}
            return
        for count in range(1, len(units) + 1):
            for names in itertools.combinations(held, count):
                levels = np.array([[held[name].get(a, 0.0) for name in names] for a in units])
                shares = np.linalg.lstsq(levels, target, rcond=None)[0]
                is_exact = np.allclose(levels @ shares, target, 1e-6, _ROUNDING * target.max())
                if is_exact and (shares > 0).all():
                    yield dict(zip(names, (shares * self.total_sccm).tolist(), strict=True))

    def _first_possible(
        self, name: str, recipes: Sequence[dict[str, float]], humidity_percent: float
    ) -> dict[str, float]:
        """All flows of the first recipe that the controllers can hold."""
        problems = []
        for recipe in recipes:
            flows = dict(recipe)
            if self.humid:
                flows[self.humid] = self.total_sccm * humidity_percent / 100
            rest_sccm = self.total_sccm - sum(flows.values())
            flows[self.carrier] = rest_sccm if abs(rest_sccm) > _ROUNDING * self.total_sccm else 0.0
            if (problem := self._problem_with(flows)) is None:
                return {name: float(f"{sccm:.12g}") for name, sccm in flows.items()}
            problems.append(problem)
        reason = problems[0] if problems else "no mixture of the cylinders has these proportions"
        raise InputError(f"{name} cannot be blended: {reason}.")

    def _problem_with(self, flows_sccm: Mapping[str, float]) -> str | None:
        if flows_sccm[self.carrier] < 0:
            needed = ", ".join(
                f"{sccm:.4g} sccm of {n}" for n, sccm in flows_sccm.items() if sccm > 0
            )
            return f"it takes {needed}, and total_sccm is {self.total_sccm:g}"
        for name, sccm in flows_sccm.items():
            most = self._full_scale_sccm.get(name, math.inf)
            least = self._full_scale_sccm.get(name, 0.0) / self.turndown
            if sccm and not least * (1 - _ROUNDING) <= sccm <= most * (1 + _ROUNDING):
                return f"it takes {sccm:.4g} sccm of {name}, which holds {least:g} to {most:g} sccm"
        return None


def connect_blender(world: World, gases: Mapping[str, Mixture], vessel: Chamber | OpenAir) -> None:
    """Feed the vessel whatever these flow controllers let through of their gases."""
    is_humid = any(HUMIDITY in gas for gas in gases.values())

    def blend(_: float) -> None:
        flows_sccm = {name: world.terminals[name].output or 0.0 for name in gases}
        total_sccm = sum(flows_sccm.values())
        mixture = {HUMIDITY: 0.0} if is_humid else {}
        for name, sccm in flows_sccm.items():
            for key, level in gases[name].items() if sccm else ():
                mixture[key] = mixture.get(key, 0.0) + level * sccm / total_sccm
        vessel.feed(mixture, total_sccm)

    for name in gases:
        world.terminals[name].watch(blend)


RIG = Gases
