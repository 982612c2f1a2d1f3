"""A metal-oxide gas sensor, and the air around it."""

import math
from collections.abc import Callable
from functools import lru_cache

from pydantic import Field, NonNegativeFloat, PositiveFloat

from benchtwin.schema import Table
from benchtwin.simulator.physics.wander import Wander
from benchtwin.simulator.world import World, deviates

_NOMINAL_CELSIUS = 22.0
_NOMINAL_HUMIDITY_PERCENT = 45.0
_WEATHER_MEMORY_S = 3600.0
_DRIFT_MEMORY_S = 6 * 3600.0


class AirSettings(Table):
    """Means, and the standard deviations with which they wander over about an hour."""

    temperature_c: float = Field(_NOMINAL_CELSIUS, ge=-100, le=200)
    temperature_sd_c: float = Field(0.3, ge=0, le=50)
    humidity_percent: float = Field(_NOMINAL_HUMIDITY_PERCENT, ge=0, le=100)
    humidity_sd_percent: NonNegativeFloat = 1.5


class Air:
    """The room's temperature and humidity, which wander."""

    def __init__(self, world: World, settings: AirSettings, name: str = "air") -> None:
        self._settings = settings
        self._warmth = Wander(world, f"{name} temperature", _WEATHER_MEMORY_S)
        self._moisture = Wander(world, f"{name} humidity", _WEATHER_MEMORY_S)
        self.off_nominal = lru_cache(maxsize=1)(self._off_nominal)
        """The excess of humidity and of temperature at a time. An array's sensors share it."""

    def temperature_c(self, time_s: float) -> float:
        return self._settings.temperature_c + self._settings.temperature_sd_c * self._warmth(time_s)

    def humidity_percent(self, time_s: float) -> float:
        swing = self._settings.humidity_sd_percent * self._moisture(time_s)
        return min(max(self._settings.humidity_percent + swing, 0.0), 100.0)

    def _off_nominal(self, time_s: float) -> tuple[float, float]:
        return (
            self.humidity_percent(time_s) - _NOMINAL_HUMIDITY_PERCENT,
            self.temperature_c(time_s) - _NOMINAL_CELSIUS,
        )


class MoxSettings(Table):
    """A sensor whose steady resistance is `clean_ohms * (1 + ppm / knee_ppm) ** -exponent`."""

    clean_ohms: PositiveFloat = 40e3
    knee_ppm: float = Field(3.0, ge=1e-6)
    exponent: float = Field(0.55, gt=0, le=2)
    rise_s: PositiveFloat = 4.0
    recovery_s: PositiveFloat = 20.0
    tail: float = Field(0.08, ge=0, lt=1)
    """The share of the response that comes and goes slowly, with `tail_s`."""
    tail_s: PositiveFloat = 90.0
    per_humidity_percent: float = Field(0.005, ge=-1, le=1)
    """The conductance's relative change."""
    per_kelvin: float = Field(0.012, ge=-1, le=1)
    drift: float = Field(0.02, ge=0, le=1)
    """The relative standard deviation of a baseline that wanders over hours."""
    noise: float = Field(0.003, ge=0, le=1)
    """The relative standard deviation of one reading."""


class MoxSensor:
    """A sensor whose conductance follows `ppm(time_s)`, quickly upwards and slowly downwards.

    The gas is sampled in the middle of each `step_s`, whenever the sensor is read. Sensors at one
    place ask for the same times, so they can share a cached `ppm`.
    """

    def __init__(
        self,
        world: World,
        name: str,
        settings: MoxSettings,
        ppm: Callable[[float], float],
        air: Air,
        step_s: float = 0.125,
    ) -> None:
        self._world = world
        self._ppm = ppm
        self._air = air
        self._step_s = step_s
        self._drift = Wander(world, f"{name} drift", _DRIFT_MEMORY_S)
        self._noise = deviates(world.random(f"{name} noise"))
        self._steps = math.floor(world.now() / step_s)
        self._surface = self._bulk = 1.0
        # Unpacking these is several times faster than reading them from the settings.
        self._curve = settings.clean_ohms, settings.knee_ppm, settings.exponent, settings.tail
        self._lags_s = settings.rise_s, settings.recovery_s, settings.tail_s
        self._kept_in_step = [math.exp(-step_s / lag_s) for lag_s in self._lags_s]
        self._disturbances = (
            settings.per_humidity_percent,
            settings.per_kelvin,
            settings.drift,
            settings.noise,
        )

    def ohms(self) -> float:
        """A reading, now."""
        now_s, step_s = self._world.now(), self._step_s
        clean_ohms, knee_ppm, exponent, tail = self._curve
        kept_rising, kept_recovering, kept_in_bulk = self._kept_in_step
        # The two parts of the conductance, relative to clean air, at the start of a step.
        steps, surface, bulk = self._steps, self._surface, self._bulk
        while True:
            steady = (1.0 + self._ppm((steps + 0.5) * step_s) / knee_ppm) ** exponent
            is_rising = steady > surface
            if (steps + 1) * step_s > now_s:
                break
            surface = steady + (surface - steady) * (kept_rising if is_rising else kept_recovering)
            bulk = steady + (bulk - steady) * kept_in_bulk
            steps += 1
        self._steps, self._surface, self._bulk = steps, surface, bulk

        rise_s, recovery_s, tail_s = self._lags_s
        elapsed_s, lag_s = now_s - steps * step_s, rise_s if is_rising else recovery_s
        conductance = (
            steady
            + (1.0 - tail) * (surface - steady) * math.exp(-elapsed_s / lag_s)
            + tail * (bulk - steady) * math.exp(-elapsed_s / tail_s)
        )
        return float(clean_ohms / conductance * math.exp(-self._disturbance(now_s)))

    def _disturbance(self, time_s: float) -> float:
        """What all but the gas adds to the logarithm of the conductance."""
        per_humidity_percent, per_kelvin, drift, noise = self._disturbances
        humidity_percent, kelvin = self._air.off_nominal(time_s)
        return (
            per_humidity_percent * humidity_percent
            + per_kelvin * kelvin
            + drift * self._drift(time_s)
            + noise * next(self._noise)
        )
