"""E-nose nodes in a plume, from the gas to the bytes that their radios send (after Qu 2009)."""

import json
import math
from collections import Counter
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat
from simpy.events import ProcessGenerator

from benchtwin.schema import Table
from benchtwin.simulator.physics.mox import Air, AirSettings, MoxSensor, MoxSettings
from benchtwin.simulator.physics.plume import Plume, PlumeSettings, Position
from benchtwin.simulator.physics.wander import Wander
from benchtwin.simulator.world import Truth, World

_Share = Annotated[float, Field(ge=0, le=1)]
_NodeName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=40)]
_SensorName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$", max_length=30)]

_GAS_STEP_S = 1.0
_NOISE_MEMORY_S = 600.0
_NOISE_SWING = 0.3
_THERMOMETER_SD_C = 0.1
_HYGROMETER_SD_PERCENT = 0.5
_CLOCK_ERROR_SD = 50e-6
_LATENCY_S = (0.01, 0.1)


class Source(Table):
    ppm: NonNegativeFloat = 1000.0
    sccm: NonNegativeFloat = 1000.0
    start_s: NonNegativeFloat = 0.0
    stop_s: NonNegativeFloat | None = None


class Place(Table):
    """Where a node stands, seen from the source."""

    downwind_m: float
    sideways_m: float = 0.0
    upwards_m: float = 0.0
    reboots_at_s: tuple[NonNegativeFloat, ...] = ()


class Sensor(MoxSettings):
    load_ohms: PositiveFloat = 20e3


class Circuit(Table):
    supply_v: PositiveFloat = 5.0
    """Across each divider, and the ADC's full scale."""
    adc_bits: int = Field(10, ge=4, le=32)
    noise_v: NonNegativeFloat = 0.02
    """Its median: the level wanders by a third over minutes."""
    spikes: _Share = 0.0
    spike_v: NonNegativeFloat = 0.3


class RadioFaults(Table):
    """The share of messages that meets each fate."""

    lost: _Share = 0.0
    malformed: _Share = 0.0
    late: _Share = 0.0
    repeated: _Share = 0.0


class NodesSettings(Table):
    every_s: float = Field(5.0, ge=0.1)
    places: dict[_NodeName, Place] = Field(default_factory=dict)
    sensors: dict[_SensorName, Sensor] = Field(default_factory=dict, max_length=30)
    circuit: Circuit = Circuit()
    faults: RadioFaults = RadioFaults()
    source: Source = Source()
    plume: PlumeSettings = PlumeSettings()
    air: AirSettings = AirSettings()


class Nodes:
    """The simulated nodes. They are silent until `switch_on`."""

    def __init__(self, world: World, settings: NodesSettings) -> None:
        self.fates: Counter[str] = Counter()
        """How many messages met each fault."""
        self._world = world
        self._settings = settings
        plume, source = Plume(world, settings.plume, "nodes' plume"), settings.source
        world.after(source.start_s, partial(plume.release, ppm=source.ppm, sccm=source.sccm))
        if source.stop_s is not None:
            world.after(source.stop_s, partial(plume.release, ppm=0, sccm=0))
        self._boards = {name: _Board(world, name, settings, plume) for name in settings.places}

    def switch_on(self, send: Callable[[str, bytes], None]) -> None:
        """`send` gets a node's name and its message, at the time that the message arrives."""
        for name in self._boards:
            self._world.env.process(self._firmware(name, partial(send, name)))

    def _firmware(self, name: str, send: Callable[[bytes], None]) -> ProcessGenerator:
        world, every_s = self._world, self._settings.every_s
        random = world.random(f"{name} firmware")
        radio = self._radio(name, send)
        clock_rate = 1 + random.normal(0, _CLOCK_ERROR_SD)
        reboots_s = sorted(self._settings.places[name].reboots_at_s)
        boot, seq, booted_s = int(random.integers(2**32)), 0, world.now()
        yield world.env.timeout(every_s / 2)
        while True:
            while reboots_s and reboots_s[0] <= world.now():
                boot, seq, booted_s = int(random.integers(2**32)), 0, reboots_s.pop(0)
            uptime_ms = round(1000 * clock_rate * (world.now() - booted_s))
            values = self._boards[name].measure()
            message = {"boot": boot, "seq": seq, "uptime_ms": uptime_ms, "values": values}
            radio(json.dumps(message, separators=(",", ":")).encode())
            seq += 1
            yield world.env.timeout(every_s)

    def _radio(self, name: str, send: Callable[[bytes], None]) -> Callable[[bytes], None]:
        random = self._world.random(f"{name} radio")
        shares = self._settings.faults.model_dump()

        def transmit(payload: bytes) -> None:
            fate = next((fault for fault in shares if random.random() < shares[fault]), "intact")
            self.fates[fate] += 1
            delay_s = random.uniform(*_LATENCY_S)
            if fate == "malformed":
                payload = payload[: random.integers(1, len(payload))]
            if fate == "late":
                delay_s += random.uniform(1.5, 4) * self._settings.every_s
            for copy in range({"lost": 0, "repeated": 2}.get(fate, 1)):
                self._world.after(delay_s * (1 + copy), partial(send, payload))

        return transmit


class _Board:
    """One node's sensors, each in series with a load resistor whose voltage the ADC reads."""

    def __init__(self, world: World, name: str, settings: NodesSettings, plume: Plume) -> None:
        self._world = world
        self._settings = settings
        self._random = world.random(f"{name} circuit")
        self._noise_level = Wander(world, f"{name} noise level", _NOISE_MEMORY_S)
        self._air = Air(world, settings.air, f"{name} air")
        place = settings.places[name]
        position = Position(place.downwind_m, place.sideways_m, place.upwards_m)
        ppm = lru_cache(256)(partial(plume.ppm, position))
        self._sensors = {
            # The noise is added in `_digitize`, so that the truth is free of it.
            label: MoxSensor(
                world,
                f"{name} {label}",
                s.model_copy(update={"noise": 0}),
                ppm,
                self._air,
                _GAS_STEP_S,
            )
            for label, s in settings.sensors.items()
        }
        units = {f"{label}_kohm": "kohm" for label in self._sensors}
        units.update(temperature_c="C", humidity_percent="percent")
        self._truth = dict.fromkeys(units, math.nan)
        for channel, unit in units.items():
            world.truths[f"{name}_{channel}"] = Truth(
                unit, partial(self._truth.__getitem__, channel)
            )

    def measure(self) -> dict[str, float | None]:
        """Take a reading. The truth is that of the latest one."""
        now_s, truth, normal = self._world.now(), self._truth, self._random.normal
        noise_v = self._settings.circuit.noise_v * math.exp(_NOISE_SWING * self._noise_level(now_s))
        values = {}
        for label, sensor in self._sensors.items():
            ohms = sensor.ohms()
            truth[f"{label}_kohm"] = ohms / 1000
            values[f"{label}_kohm"] = self._digitize(ohms, self._settings.sensors[label], noise_v)
        truth["temperature_c"] = self._air.temperature_c(now_s)
        truth["humidity_percent"] = self._air.humidity_percent(now_s)
        return values | {
            "temperature_c": round(normal(truth["temperature_c"], _THERMOMETER_SD_C), 2),
            "humidity_percent": round(normal(truth["humidity_percent"], _HYGROMETER_SD_PERCENT), 1),
        }

    def _digitize(self, ohms: float, sensor: Sensor, noise_v: float) -> float | None:
        """The kilohms that the firmware works out (Qu's eq. 1), or None at the ADC's ends."""
        circuit, random = self._settings.circuit, self._random
        ohms *= math.exp(random.normal(0, sensor.noise))
        volts = random.normal(
            circuit.supply_v * sensor.load_ohms / (ohms + sensor.load_ohms), noise_v
        )
        if random.random() < circuit.spikes:
            volts += circuit.spike_v * random.choice((-1, 1))
        levels: int = 2**circuit.adc_bits
        count = round(volts / circuit.supply_v * levels)
        if not 0 < count < levels - 1:
            return None
        return round((sensor.load_ohms * levels / count - sensor.load_ohms) / 1000, 3)
