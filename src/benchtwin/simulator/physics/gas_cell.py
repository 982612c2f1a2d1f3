"""A pumped multipass cell, fed by flow controllers that each meter one cylinder."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field, PositiveFloat

from benchtwin.schema import Table
from benchtwin.simulator.physics.wander import Wander
from benchtwin.simulator.world import World

_STANDARD_TORR, _STANDARD_K = 760.0, 273.15
_ROOM_MEMORY_S = 600.0


class Cylinder(Table):
    """What a cylinder holds. The rest is nitrogen."""

    nh3_ppm: float = Field(0.0, ge=0, le=1e6)
    co2_ppm: float = Field(0.0, ge=0, le=1e6)


class GasCellSettings(Table):
    cylinders: dict[str, Cylinder] = Field(default_factory=dict)
    """By the name of their flow controller. One that is left out holds nitrogen."""
    cell_l: PositiveFloat = 0.3
    pressure_torr: float = Field(100.0, ge=10, le=800)
    pressure_sd_torr: float = Field(0.5, ge=0, le=2)
    temperature_c: float = Field(40.0, ge=-50, le=300)
    temperature_sd_c: float = Field(0.1, ge=0, le=10)
    wall_share: float = Field(0.02, ge=0, le=1)
    """The share of a change in NH3 that the walls hold back."""
    wall_s: PositiveFloat = 120.0


class GasCell:
    """Well mixed, and full of nitrogen at first. Its pressure is regulated at any flow."""

    def __init__(self, world: World, settings: GasCellSettings) -> None:
        self._world, self._settings = world, settings
        self._pressure = Wander(world, "cell pressure", _ROOM_MEMORY_S)
        self._temperature = Wander(world, "cell temperature", _ROOM_MEMORY_S)
        self._flows_sccm: dict[str, float] = {}
        self._time_s = world.now()
        # NH3, CO2, and NH3 as it would be if it all lingered on the walls.
        self._ppm, self._inlet_ppm, self._rates_per_s = np.zeros((3, 3))

    def set_flow(self, controller: str, sccm: float) -> None:
        self._advance()
        settings = self._settings
        self._flows_sccm[controller] = sccm
        total_sccm = sum(self._flows_sccm.values())
        self._inlet_ppm = np.zeros(3)
        for name, flow_sccm in self._flows_sccm.items():
            if flow_sccm and (gas := settings.cylinders.get(name)):
                contents_ppm = np.array([gas.nh3_ppm, gas.co2_ppm, gas.nh3_ppm])
                self._inlet_ppm += contents_ppm * flow_sccm / total_sccm
        density = (
            settings.pressure_torr / _STANDARD_TORR / (1 + settings.temperature_c / _STANDARD_K)
        )
        rate_per_s = total_sccm / 60 / (1000 * settings.cell_l * density)
        lingering_per_s = rate_per_s / (1 + rate_per_s * settings.wall_s)
        self._rates_per_s = np.array([rate_per_s, rate_per_s, lingering_per_s])

    def ppm(self) -> Mapping[str, float]:
        self._advance()
        nh3, co2, lingering = self._ppm
        return {"NH3": nh3 + self._settings.wall_share * (lingering - nh3), "CO2": co2}

    def pressure_torr(self) -> float:
        swing_torr = self._settings.pressure_sd_torr * self._pressure(self._world.now())
        return self._settings.pressure_torr + swing_torr

    def temperature_c(self) -> float:
        swing_c = self._settings.temperature_sd_c * self._temperature(self._world.now())
        return self._settings.temperature_c + swing_c

    def _advance(self) -> None:
        kept = np.exp(self._rates_per_s * (self._time_s - self._world.now()))
        self._ppm = self._inlet_ppm + kept * (self._ppm - self._inlet_ppm)
        self._time_s = self._world.now()
