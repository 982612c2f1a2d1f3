"""SH-SAW delay lines in the flow cell, switched in turn to a network analyzer."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from benchtwin.bench.rigs import Rig
from benchtwin.errors import InputError, unknown
from benchtwin.estimation.coating_calibration import CoatingCalibration
from benchtwin.instruments.roles import NetworkAnalyzer, Switch
from benchtwin.simulator.physics.coatings import THESIS_COATINGS, Film, Sorption, scattered
from benchtwin.simulator.physics.flow_cell import FlowCell
from benchtwin.simulator.physics.saw import DelayLine, SawSettings
from benchtwin.simulator.world import Truth, World

Channels = Annotated[frozenset[int], Field(min_length=1)]


class SawPhysics(SawSettings):
    calibration: CoatingCalibration | None = None
    """The true coatings. Left out, they are those of the thesis's tables."""
    film_scatter: bool = False
    """Draw each seed's films from the tables' standard deviations."""
    irreversible_share: float = Field(0.0, ge=0, le=1)
    """Of what a film takes up, the share that no flush removes."""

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
    stands_on = ("liquids",)

    sensing: dict[str, Channels] = Field(min_length=1)
    """The switch's channels that connect each coated line."""
    reference: Channels
    center_mhz: PositiveFloat = 103.0
    analyzer: str = "analyzer"
    switch: str = "switch"

    def roles(self) -> Sequence[tuple[str, type]]:
        return [(self.analyzer, NetworkAnalyzer), (self.switch, Switch)]

    def simulate(self, world: World, physics: SawPhysics, built: Mapping[str, Any]) -> None:
        cell: FlowCell = built["liquids"]
        lines = [(self.reference, DelayLine("reference", world, physics, film=None))]
        for coating, channels in self.sensing.items():
            film = _film(coating, world, physics, cell)
            line = DelayLine(coating, world, physics, film)
            lines.append((channels, line))
            world.truths[f"{coating}_response_hz"] = Truth("Hz", film.shift_hz)
            world.truths[f"{coating}_baseline_hz"] = Truth("Hz", line.baseline_hz)
        switch = world.terminals[self.switch]

        def disturb() -> None:
            for _, line in lines:
                line.disturb(is_dry=cell.holds_air)

        def s21(frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
            total = np.zeros(len(frequency_hz), np.complex128)
            for channels, line in lines:
                if channels <= switch.output:
                    total += line.s21(frequency_hz)
            return total

        cell.on_disturbance.append(disturb)
        world.terminals[self.analyzer].inputs.update(S21=s21, S12=s21)


def _film(coating: str, world: World, physics: SawPhysics, cell: FlowCell) -> Film:
    known = physics.coatings()
    if coating not in known:
        problem = unknown("coating", coating, known)
        raise InputError(f"twin.saw: {problem} Or describe it in twin.saw.calibration.")
    sorptions = {}
    for analyte in cell.analytes:
        if analyte not in known[coating]:
            problem = unknown(f"analyte for {coating}", analyte, known[coating])
            raise InputError(f"twin.liquids.bottles: {problem}")
        sorptions[analyte] = known[coating][analyte]
        if physics.film_scatter:
            random = world.random(f"{analyte} on {coating}")
            sorptions[analyte] = scattered(sorptions[analyte], random)
    return Film(cell, sorptions, physics.irreversible_share)


RIG = Saw
