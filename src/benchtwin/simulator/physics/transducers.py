"""What turns a film's uptake into something that an instrument can measure."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from benchtwin.simulator.physics.drift import RandomSlope, RandomWalk
from benchtwin.simulator.physics.films import Film, Sorbent
from benchtwin.simulator.physics.part import SensorPart, keys_of_its_class
from benchtwin.simulator.physics.sorption import SorptionFilm
from benchtwin.simulator.physics.vessels import Surroundings
from benchtwin.simulator.physics.wander import Wander
from benchtwin.simulator.world import World

_PORT_OHMS = 50.0


class Transducer(SensorPart):
    """Gives `baseline + gain * uptake`, with drift and noise.

    For one of your own, write `signal`, and name the class under `part` in the bench file. Its keys
    are the fields of a nested `class Settings(Transducer.Settings)`, and it finds their values in
    `self.settings`. `start` sets up its state, and `truths` tells a test what is true.
    """

    class Settings(SensorPart.Settings):
        """Sizes are in the unit of the signal."""

        film: Annotated[Sorbent.Settings | None, keys_of_its_class(Film, SorptionFilm)] = None
        baseline: float = 0.0
        gain: float = 1.0
        noise: NonNegativeFloat = 0.0
        """The standard deviation of one reading."""
        correlated_noise: NonNegativeFloat = 0.0
        correlation_s: float = Field(30.0, ge=0.1, le=1e9)
        drift_per_min: float = 0.0
        random_drift_per_min: NonNegativeFloat = 0.0
        """The standard deviation of a slope that forgets itself in `drift_memory_s`."""
        drift_memory_s: float = Field(3600.0, ge=10)
        random_walk: NonNegativeFloat = 0.0
        """The standard deviation that the baseline's random walk has after one second."""

    settings: Settings

    def __init__(
        self, name: str, world: World, surroundings: Surroundings, settings: Settings
    ) -> None:
        self.film = _build_film(name, world, surroundings, settings.film) if settings.film else None
        self._white = world.random(f"{name} white noise")
        self._correlated = Wander(world, f"{name} correlated noise", settings.correlation_s)
        self._slope = RandomSlope(world.random(f"{name} slope"), settings.drift_memory_s)
        self._walk = RandomWalk(world.random(f"{name} walk"))
        super().__init__(name, world, surroundings, settings)

    def signal(self, uptake: float) -> float:
        """The signal at this uptake, before drift and noise. It may be asked for at any time."""
        return self.settings.baseline + self.settings.gain * uptake

    def read(self) -> float:
        white, correlated = self.settings.noise, self.settings.correlated_noise
        return (
            self._number_from(self.signal, self._uptake())
            + self._drift()
            + (white and white * self._white.standard_normal())
            + (correlated and correlated * self._correlated(self.time_s))
        )

    def true_response(self) -> float:
        return self._number_from(self.signal, self._uptake()) - self._number_from(self.signal, 0.0)

    def true_baseline(self) -> float:
        return self._number_from(self.signal, 0.0) + self._drift()

    def _uptake(self) -> float:
        return self.film.uptake_by_now() if self.film else 0.0

    def _drift(self) -> float:
        settings, now_s = self.settings, self.time_s
        slope, walk = settings.random_drift_per_min, settings.random_walk
        return (
            settings.drift_per_min * now_s / 60
            + (slope and slope * self._slope(now_s) / 60)
            + (walk and walk * self._walk(now_s))
            + self._cross_sensitivity()
        )


def _build_film(
    name: str, world: World, surroundings: Surroundings, settings: Sorbent.Settings
) -> Sorbent:
    kind: type[Sorbent] = settings.part or SorptionFilm
    return kind(name, world, surroundings, settings)


class Resistance(Transducer):
    """The uptake is the relative rise of the resistance. A negative one is a rise of conductance,
    so that the resistance never reaches zero."""

    class Settings(Transducer.Settings):
        baseline: PositiveFloat = 10e3

    def signal(self, uptake: float) -> float:
        change = self.settings.gain * uptake
        return self.settings.baseline * (1 + change if change > 0 else 1 / (1 - change))


class Thermometer(Transducer):
    def signal(self, uptake: float) -> float:
        return super().signal(uptake) + self.temperature_c


class Hygrometer(Transducer):
    def signal(self, uptake: float) -> float:
        return super().signal(uptake) + self.humidity_percent


class MassLoading(Transducer):
    """The shift of an acoustic device's frequency. The uptake is its fall, in Hz."""

    class Settings(Transducer.Settings):
        gain: float = -1.0


class Crystal(MassLoading):
    """A quartz crystal's Butterworth-Van Dyke circuit, in series between an analyzer's ports.

    The defaults are those of 5 MHz in water.
    """

    class Settings(MassLoading.Settings):
        motional_ohms: float = Field(400.0, ge=1e-3, le=1e9)
        motional_henries: float = Field(0.04, ge=1e-12, le=1e6)
        shunt_pf: float = Field(10.0, ge=0, le=1e9)
        ohms_per_uptake: NonNegativeFloat = 0.0
        """The damping that a soft film adds."""

    settings: Settings

    def s21(self, nominal_hz: float, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        settings, resonance_hz = self.settings, nominal_hz + self.read()
        ohms = settings.motional_ohms + settings.ohms_per_uptake * abs(self._uptake())
        detuning_hz = (frequency_hz - resonance_hz) * (1 + resonance_hz / frequency_hz)
        motional = ohms + 1j * math.tau * settings.motional_henries * detuning_hz
        siemens = 1 / motional + 1j * math.tau * frequency_hz * settings.shunt_pf * 1e-12
        return np.asarray(2 * _PORT_OHMS * siemens / (1 + 2 * _PORT_OHMS * siemens), np.complex128)
