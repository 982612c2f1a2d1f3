"""A gas blender that feeds a plume, and downwind of it a MOX array beside a reference detector."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    field_validator,
)

from benchtwin.bench.rigs import Instruments, Rig
from benchtwin.bench.rigs.gases import Gases, connect_blender
from benchtwin.bench.rigs.supply import Sample, Supply
from benchtwin.concentrations import Amount
from benchtwin.errors import InputError, unknown
from benchtwin.instruments.roles import Detector, FlowController, Scanner
from benchtwin.schema import Table
from benchtwin.simulator.physics.mox import AirSettings, MoxSensor, MoxSettings
from benchtwin.simulator.physics.plume import PlumeSettings, Position
from benchtwin.simulator.physics.vessels import OpenAir
from benchtwin.simulator.world import Truth, World


class SensorPhysics(MoxSettings):
    breaks_at_s: NonNegativeFloat | None = None
    """From then on it is an open circuit."""


class PlumePhysics(PlumeSettings):
    bottle_ppm: float = Field(200.0, ge=0, le=1e6)
    distance_m: float = Field(0.5, gt=0, le=1e4)
    """From the source, downwind, to the sensors and the detector."""
    air: AirSettings = AirSettings()
    sensors: dict[str, SensorPhysics] = Field(default_factory=dict)
    """One that is not listed is a typical sensor."""


class PlumeRig(Supply):
    """Its blender stays idle until the script sets a flow or asks for an exposure."""

    Physics = PlumePhysics
    gives_way = True

    sensors: dict[str, PositiveInt] = Field(min_length=1)
    """The scanner's channel for each."""
    gas: str = "ethanol"
    scanner: str = "scanner"
    detector: str = "pid"
    gas_flow: str = "gas"
    air_flow: str = "air"
    bottle_ppm: PositiveFloat = 200.0
    """What the bottle's label says."""
    total_sccm: PositiveFloat = 1000.0

    _instruments: Mapping[str, Table] = PrivateAttr(default_factory=dict)

    @field_validator("sensors")
    @classmethod
    def _have_their_own_channels(cls, sensors: dict[str, int]) -> dict[str, int]:
        if len(set(sensors.values())) < len(sensors):
            raise ValueError("two sensors share a channel. Give each its own.")
        return sensors

    def roles(self) -> Sequence[tuple[str, type]]:
        flows = [(self.gas_flow, FlowController), (self.air_flow, FlowController)]
        return [(self.scanner, Scanner), (self.detector, Detector), *flows]

    def check(self, rigs: Mapping[str, Rig], instruments: Mapping[str, Table]) -> None:
        self._instruments = instruments

    def named(self, name: str) -> Sample:
        return self._blender().named(name)

    def holding(self, contents: Mapping[str, Amount]) -> Sample:
        return self._blender().holding(contents)

    def deliver(self, bench: Instruments, sample: Sample | None) -> None:
        self._blender().deliver(bench, sample)

    def _blender(self) -> Gases:
        cylinders = {self.gas_flow: {f"{self.gas}_ppm": self.bottle_ppm}}
        keys = {"total_sccm": self.total_sccm, "carrier": self.air_flow, "cylinders": cylinders}
        blender = Gases.parse(keys, "wiring.plume")
        blender.note_ranges(self._instruments)
        return blender

    def simulate(self, world: World, physics: PlumePhysics, built: Mapping[str, Any]) -> OpenAir:
        for name in physics.sensors.keys() - self.sensors.keys():
            raise InputError(f"twin.plume.sensors: {unknown('sensor', name, self.sensors)}")
        position = Position(physics.distance_m)
        downwind = OpenAir(world, {self.gas: "ppm"}, physics.air, physics, position)
        cylinders = {self.gas_flow: {self.gas: physics.bottle_ppm}, self.air_flow: {}}
        connect_blender(world, cylinders, downwind)
        at_sensors, air = downwind.history[self.gas], downwind.air
        inputs = world.terminals[self.scanner].inputs
        for name, channel in self.sensors.items():
            if channel in inputs:
                raise InputError(f"wiring.plume.sensors: {name}'s channel {channel} is in use.")
            settings = physics.sensors.get(name, SensorPhysics())
            sensor = MoxSensor(world, name, settings, at_sensors, air)
            inputs[channel] = _until_broken(sensor, world, settings.breaks_at_s)
        world.terminals[self.detector].inputs["ppm"] = lambda: {self.gas: at_sensors(world.now())}
        world.truths[f"{self.gas}_ppm"] = Truth("ppm", lambda: at_sensors(world.now()))
        return downwind


def _until_broken(sensor: MoxSensor, world: World, broken_s: float | None) -> Callable[[], float]:
    if broken_s is None:
        return sensor.ohms
    return lambda: sensor.ohms() if world.now() < broken_s else math.inf


RIG = PlumeRig
