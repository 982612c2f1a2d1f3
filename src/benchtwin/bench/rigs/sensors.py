"""Sensors in the bench's vessel, each on a channel of a meter or on a network analyzer."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, NonNegativeInt, PositiveFloat, model_validator

from benchtwin.bench.rigs import Rig, Signal
from benchtwin.errors import InputError, unknown
from benchtwin.files.text import blaming
from benchtwin.instruments.roles import NetworkAnalyzer, Scanner, Switch
from benchtwin.schema import Table
from benchtwin.simulator.physics.measured import MeasuredFilm
from benchtwin.simulator.physics.mox import AirSettings
from benchtwin.simulator.physics.part import chosen_class
from benchtwin.simulator.physics.transducers import (
    Crystal,
    Hygrometer,
    Resistance,
    Thermometer,
    Transducer,
)
from benchtwin.simulator.physics.vessels import OpenAir, Surroundings
from benchtwin.simulator.world import Truth, World

_VESSELS = ("liquids", "by_hand", "plume", "gases")
"""The rigs that have one. Sensors sit in the first that the bench has."""


class _Kind(NamedTuple):
    physics: type[Transducer]
    unit: str
    suffix: str
    quantity: str


_KINDS = {
    "resistance": _Kind(Resistance, "Ω", "_ohms", "ohms"),
    "voltage": _Kind(Transducer, "V", "_volts", "volts"),
    "resonator": _Kind(Crystal, "Hz", "_hz", ""),
    "thermometer": _Kind(Thermometer, "°C", "_c", "celsius"),
    "hygrometer": _Kind(Hygrometer, "%", "_percent", ""),
    "other": _Kind(Transducer, "", "", ""),
}


class Sensor(Table):
    transducer: Literal["resistance", "voltage", "resonator", "thermometer", "hygrometer", "other"]
    instrument: str
    channel: NonNegativeInt | str | None = None
    """The meter's channel, or the logger's column."""
    unit: str = ""
    """Of the signal of an `other` transducer."""
    per_volt: float | None = None
    """The meter reads a voltage, and the signal is so much for each volt."""
    center_mhz: PositiveFloat | None = None
    switch: str = "switch"
    route: frozenset[int] = frozenset()
    """The switch's channels that connect a resonator, if it shares its analyzer."""

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        own = {"channel", "per_volt"} | ({"unit"} if self.transducer == "other" else set())
        own = {"center_mhz", "switch", "route"} if self.is_resonator else own
        for key in self.model_fields_set - own - {"transducer", "instrument"}:
            raise ValueError(f"{key} does not apply to the transducer {self.transducer!r}.")
        if getattr(self, needed := "center_mhz" if self.is_resonator else "channel") is None:
            raise ValueError(f"it needs its {needed}.")
        if self.per_volt == 0:
            raise ValueError("per_volt cannot be zero.")
        if not (self.is_resonator or self.quantity or isinstance(self.channel, str)):
            raise ValueError("give per_volt, since a numbered channel reads it as a voltage.")
        return self

    @property
    def is_resonator(self) -> bool:
        return self.transducer == "resonator"

    @property
    def quantity(self) -> str:
        """What the meter is asked for. A logger needs none."""
        return "volts" if self.per_volt else _KINDS[self.transducer].quantity

    def signal(self, name: str) -> Signal:
        kind = _KINDS[self.transducer]
        return Signal(name.removesuffix(kind.suffix) + kind.suffix, kind.unit or self.unit)


class SensorsPhysics(Table):
    model_config = ConfigDict(extra="allow")


class Sensors(Rig):
    Physics = SensorsPhysics

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Sensor] = Field(init=False)

    @property
    def by_name(self) -> Mapping[str, Sensor]:
        return self.__pydantic_extra__

    @model_validator(mode="after")
    def _have_their_own_places(self) -> Self:
        taken: dict[object, str] = {}
        for name, sensor in self.by_name.items():
            other = taken.setdefault((sensor.instrument, sensor.channel, sensor.route), name)
            if other != name:
                what = "route" if sensor.is_resonator else "channel"
                raise ValueError(f"{other} and {name} share a {what}. Give each its own.")
        return self

    def roles(self) -> Sequence[tuple[str, type]]:
        sensors = self.by_name.values()
        switches = [(each.switch, Switch) for each in sensors if each.route]
        meters = [(s.instrument, NetworkAnalyzer if s.is_resonator else Scanner) for s in sensors]
        return [*meters, *switches]

    def signals(self) -> Mapping[str, Signal]:
        return {
            name: sensor.signal(name)
            for name, sensor in self.by_name.items()
            if sensor.transducer not in ("thermometer", "hygrometer")
        }

    def parse_physics(
        self, table: Mapping[str, Any], key: str, measured: Mapping[str, Mapping[str, Any]]
    ) -> Table:
        kinds = {name: _KINDS[sensor.transducer].physics for name, sensor in self.by_name.items()}
        return SensorsPhysics(**parse_transducers(kinds, table, key, measured))

    def simulate(self, world: World, physics: SensorsPhysics, built: Mapping[str, Any]) -> None:
        vessel = vessel_among(world, built)
        with blaming("twin.sensors"):
            transducers = build_transducers(world, vessel, physics.model_extra or {})
        crystals: dict[str, list[tuple[Sensor, Any]]] = {}
        for name, sensor in self.by_name.items():
            transducer, (channel, unit) = transducers[name], sensor.signal(name)
            inputs = world.terminals[sensor.instrument].inputs
            if (sensor.channel if sensor.channel is not None else "S21") in inputs:
                raise InputError(f"wiring.sensors.{name}: another sensor is connected there.")
            if sensor.is_resonator:
                crystals.setdefault(sensor.instrument, []).append((sensor, transducer))
            else:
                inputs[sensor.channel] = partial(_metered, transducer, sensor.per_volt or 1.0)
            truths = {"response": transducer.true_response, "baseline": transducer.true_baseline}
            if name not in self.signals():
                world.truths[channel] = Truth(unit, transducer.true_baseline)
            elif transducer.film:
                suffix = _KINDS[sensor.transducer].suffix or f"_{unit.lower()}".rstrip("_")
                world.truths |= {f"{name}_{k}{suffix}": Truth(unit, v) for k, v in truths.items()}
        for analyzer, connected in crystals.items():
            s21 = partial(_transmission, world, connected)
            world.terminals[analyzer].inputs.update(S21=s21, S12=s21)


def parse_transducers(
    kinds: Mapping[str, type[Transducer]],
    table: object,
    key: str,
    measured: Mapping[str, Mapping[str, Any]],
) -> dict[str, Transducer.Settings]:
    """Each sensor's keys, by the class that it names or else that of its kind."""
    if not isinstance(table, Mapping):
        raise InputError(f"{key}: should be a table, [{key}], not {table!r}.")
    for name in table.keys() - kinds.keys():
        raise InputError(f"{key}: {unknown('sensor', name, kinds)}")
    parsed = {}
    for name, kind in kinds.items():
        keys, is_crystal = table.get(name, {}), issubclass(kind, Crystal)
        with blaming(f"{key}.{name}"):
            chosen = chosen_class(keys, Transducer, kind)
            if is_crystal and chosen is not kind:
                raise InputError("a resonator takes no `part`. Its film may be your own.")
        settings = chosen.Settings.parse(keys, f"{key}.{name}").model_copy(update={"part": chosen})
        if name in measured:
            # A calibration is of the whole sensor, so its response is the signal's own.
            update = {**measured[name], "part": Crystal if is_crystal else Transducer}
            settings = settings.model_copy(update=update | ({"baseline": 0} if is_crystal else {}))
        parsed[name] = settings
    return parsed


def vessel_among(world: World, built: Mapping[str, Any]) -> Surroundings:
    vessels: list[Surroundings] = [built[name] for name in _VESSELS if name in built]
    return vessels[0] if vessels else Surroundings(world, {}, AirSettings())


def build_transducers(
    world: World, vessel: Surroundings, settings: Mapping[str, Transducer.Settings]
) -> dict[str, Transducer]:
    transducers: dict[str, Transducer] = {
        name: (each.part or Transducer)(name, world, vessel, each)
        for name, each in settings.items()
    }
    films = [each.film for each in transducers.values() if each.film]
    if isinstance(vessel, OpenAir) and any(isinstance(film, MeasuredFilm) for film in films):
        raise InputError("a calibration is played in a chamber or a flow cell, not in a plume.")
    _require_known(vessel.units, [film.analytes for film in films])
    return transducers


def _require_known(analytes: Iterable[str], by_film: Sequence[Collection[str] | None]) -> None:
    """Refuse an analyte that no film knows. A misspelt one would just give no response."""
    if by_film and None not in by_film:
        known = dict.fromkeys(analyte for each in by_film for analyte in each or ())
        for analyte in set(analytes) - known.keys():
            raise InputError(
                f"the supply holds {analyte!r}, but the films know only"
                f" {', '.join(map(repr, known)) or 'nothing'}. Check the spelling in both. If no"
                " film takes it up, give it a sensitivity of 0 on one."
            )


def _metered(transducer: Transducer, per_volt: float) -> float:
    return transducer.read() / per_volt


def _transmission(
    world: World, crystals: Sequence[tuple[Sensor, Crystal]], frequency_hz: NDArray[np.float64]
) -> NDArray[np.complex128]:
    total = np.zeros(len(frequency_hz), np.complex128)
    for sensor, crystal in crystals:
        if not sensor.route or sensor.route <= world.terminals[sensor.switch].output:
            total += crystal.s21(1e6 * (sensor.center_mhz or 0.0), frequency_hz)
    return total


RIG = Sensors
