"""SH-SAW delay lines in the flow cell, switched in turn to a network analyzer."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from benchtwin.bench.rigs import Rig, Signal
from benchtwin.bench.rigs.sensors import build_transducers, parse_transducers, vessel_among
from benchtwin.bench.rigs.supply import Supply
from benchtwin.errors import InputError, unknown
from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.files.text import blaming
from benchtwin.instruments.roles import NetworkAnalyzer, Switch
from benchtwin.schema import Table
from benchtwin.simulator.physics.coatings import THESIS_COATINGS, Sorption, scattered
from benchtwin.simulator.physics.drift import DriftSettings
from benchtwin.simulator.physics.saw import DelayLine, SawSettings
from benchtwin.simulator.physics.sorption import Analyte, SorptionFilm
from benchtwin.simulator.physics.transducers import MassLoading
from benchtwin.simulator.physics.vessels import Surroundings
from benchtwin.simulator.world import Truth, World

Channels = Annotated[frozenset[int], Field(min_length=1)]


class SawPhysics(SawSettings):
    calibration: CoatingCalibration | None = None
    """The true coatings. Left out, they are those of the thesis's tables."""
    film_scatter: bool = False
    """Draw each seed's films from the tables' standard deviations."""
    irreversible_share: float = Field(0.0, ge=0, le=1)
    """Of what a film takes up, the share that no flush removes."""
    sensing: Any = None
    """The keys of any transducer, for each coated line. A `film` takes the place of the above."""

    def coatings(self) -> Mapping[str, Mapping[str, Sorption]]:
        if self.calibration is None:
            return THESIS_COATINGS
        return {
            coating: {
                name: Sorption(*(getattr(each, key) for key in Sorption._fields))
                for name, each in analytes.items()
            }
            for coating, analytes in self.calibration.coatings.items()
        }


class Saw(Rig):
    Physics = SawPhysics

    sensing: dict[str, Channels] = Field(min_length=1)
    """The switch's channels that connect each coated line."""
    reference: Channels
    center_mhz: PositiveFloat = 103.0
    analyzer: str = "analyzer"
    switch: str = "switch"

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(self.analyzer, NetworkAnalyzer), (self.switch, Switch)]

    def check(self, rigs: Mapping[str, Rig], instruments: Mapping[str, Table]) -> None:
        if not any(isinstance(rig, Supply) for rig in rigs.values()):
            raise InputError("it needs a supply as well, such as a [wiring.liquids] table.")

    def signals(self) -> Mapping[str, Signal]:
        return {coating: Signal(f"{coating}_hz", "Hz") for coating in self.sensing}

    def parse_physics(
        self, table: Mapping[str, Any], key: str, measured: Mapping[str, Mapping[str, Any]]
    ) -> Table:
        physics, kinds = SawPhysics.parse(table, key), dict.fromkeys(self.sensing, MassLoading)
        sensing = parse_transducers(kinds, table.get("sensing", {}), f"{key}.sensing", measured)
        own_drift = {"drift": DriftSettings()} if measured.keys() & kinds.keys() else {}
        return physics.model_copy(update={"sensing": sensing, **own_drift})

    def simulate(self, world: World, physics: SawPhysics, built: Mapping[str, Any]) -> None:
        cell = vessel_among(world, built)
        settings = {
            name: each.model_copy(update={"film": each.film or _film(name, world, physics, cell)})
            for name, each in physics.sensing.items()
        }
        with blaming("twin.saw"):
            coatings = build_transducers(world, cell, settings)
        lines = [(self.reference, DelayLine("reference", world, physics, coating=None))]
        for name, channels in self.sensing.items():
            line = DelayLine(name, world, physics, coatings[name])
            lines.append((channels, line))
            world.truths[f"{name}_response_hz"] = Truth("Hz", coatings[name].true_response)
            world.truths[f"{name}_baseline_hz"] = Truth("Hz", line.baseline_hz)
        switch = world.terminals[self.switch]

        def disturb() -> None:
            for _, line in lines:
                line.disturb(is_dry=cell.holds_air)

        def s21(frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
            closed = switch.output
            paths = [line.s21(frequency_hz) for channels, line in lines if channels <= closed]
            return reduce(add, paths) if paths else np.zeros(len(frequency_hz), np.complex128)

        cell.on_disturbance.append(disturb)
        world.terminals[self.analyzer].inputs.update(S21=s21, S12=s21)


def _film(
    coating: str, world: World, physics: SawPhysics, cell: Surroundings
) -> SorptionFilm.Settings:
    known = physics.coatings()
    if coating not in known:
        problem = unknown("coating", coating, known)
        raise InputError(f"twin.saw: {problem} Or describe it in twin.saw.calibration.")
    for analyte in cell.units.keys() - known[coating].keys():
        problem = unknown(f"analyte for {coating}", analyte, known[coating])
        raise InputError(f"twin.liquids.bottles: {problem}")
    analytes = {}
    for analyte, typical in known[coating].items():
        is_drawn = physics.film_scatter and analyte in cell.units
        own = scattered(typical, world.random(f"{analyte} on {coating}")) if is_drawn else typical
        analytes[analyte] = Analyte.model_construct(
            sensitivity=own.sensitivity_hz_per_ppm,
            tau_s=own.tau_s,
            desorption_tau_s=own.desorption_tau_s,
            irreversible_share=physics.irreversible_share,
        )
    return SorptionFilm.Settings(analytes=analytes)


RIG = Saw
