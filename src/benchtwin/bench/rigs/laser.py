"""A diode laser scanned through a multipass cell, behind a dilution by flow controllers."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

from pydantic import Field, PositiveFloat, model_validator

from benchtwin.bench.rigs import Rig
from benchtwin.errors import InputError, unknown
from benchtwin.instruments.roles import Digitizer, FlowController, Scanner
from benchtwin.simulator.physics.gas_cell import GasCell
from benchtwin.simulator.physics.laser import Laser, LaserSettings, Scan
from benchtwin.simulator.world import Truth, World


class LaserRig(Rig):
    Physics = LaserSettings

    flow_controllers: tuple[str, ...] = ()
    digitizer: str = "scope"
    detector_channel: int = 1
    scanner: str = "scanner"
    pressure_channel: int
    temperature_channel: int
    torr_per_volt: PositiveFloat = 100.0
    path_m: PositiveFloat = 36.0
    center_per_cm: PositiveFloat = 6528.825
    span_per_cm: float = Field(0.3, ge=-5, le=5)
    """From the start of the digitizer's record to its end; negative if the wavenumber falls."""

    @model_validator(mode="after")
    def _has_two_gauges(self) -> Self:
        if self.pressure_channel == self.temperature_channel:
            raise ValueError("pressure_channel and temperature_channel must differ.")
        return self

    def roles(self) -> Sequence[tuple[str, type]]:
        controllers = [(name, FlowController) for name in self.flow_controllers]
        return [(self.digitizer, Digitizer), (self.scanner, Scanner), *controllers]

    def simulate(self, world: World, physics: LaserSettings, built: Mapping[str, Any]) -> None:
        for name in physics.cylinders.keys() - set(self.flow_controllers):
            problem = unknown("flow controller", name, self.flow_controllers)
            raise InputError(f"twin.laser.cylinders: {problem}")
        cell = GasCell(world, physics)
        for name in self.flow_controllers:
            world.terminals[name].watch(partial(cell.set_flow, name))
        laser = Laser(world, physics, cell, Scan(self.center_per_cm, self.span_per_cm, self.path_m))
        world.terminals[self.digitizer].inputs[self.detector_channel] = laser.volts
        gauges = world.terminals[self.scanner].inputs
        gauges[self.pressure_channel] = lambda: cell.pressure_torr() / self.torr_per_volt
        gauges[self.temperature_channel] = cell.temperature_c
        world.truths["NH3_ppm"] = Truth("ppm", lambda: cell.ppm()["NH3"])
        world.truths["CO2_ppm"] = Truth("ppm", lambda: cell.ppm()["CO2"])
        world.truths["shift_per_cm"] = Truth("1/cm", laser.shift_per_cm)


RIG = LaserRig
