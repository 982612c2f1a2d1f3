"""Shear-horizontal surface acoustic wave delay lines."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat, PositiveFloat

from benchtwin.schema import Table
from benchtwin.simulator.physics.drift import Drift, DriftSettings
from benchtwin.simulator.physics.transducers import Transducer
from benchtwin.simulator.world import World

_SPIKE_DECAY_S = 2.0
_NEPERS_PER_DB = math.log(10) / 20
_OFF_CENTER_RAD = 1e-13  # The sinc at the very centre would be 0 / 0.


class SawSettings(Table):
    center_mhz: PositiveFloat = 103.0
    bandwidth_mhz: PositiveFloat = 2.3
    """From the centre to the first null of the sinc² passband. The phase is linear."""
    delay_us: PositiveFloat = 2.0
    insertion_loss_db: NonNegativeFloat = 25.0
    temperature_swing_c: NonNegativeFloat = 0.1
    """The amplitude of a sinusoid that moves all lines alike."""
    temperature_period_s: PositiveFloat = 1800.0
    temperature_hz_per_c: float = -3300.0
    spike_hz: NonNegativeFloat = 300.0
    """The typical jump of a line when the pump or the valve disturbs the flow."""
    air_hz: NonNegativeFloat = 5000.0
    """The typical rise of a line while air, and no liquid, loads it. The size is our choice."""
    drift: DriftSettings = DriftSettings()
    """Of each sensing line against the reference."""


class DelayLine:
    """One line of the chip. Whatever slows the wave moves its response down in frequency."""

    def __init__(
        self, name: str, world: World, settings: SawSettings, coating: Transducer | None
    ) -> None:
        """A line without a coating is the reference."""
        self._world = world
        self._settings = settings
        self._coating = coating
        self._drift = Drift(settings.drift, world.random(f"{name} drift"))
        self._phase = world.random(f"{name} phase").uniform(0, math.tau)
        self._temperature_phase = world.random("temperature").uniform(0, math.tau)
        self._spikes = world.random(f"{name} spikes")
        self._spike_hz = 0.0
        self._spike_s = 0.0
        self._air_hz = settings.air_hz * world.random(f"{name} air").uniform(0.5, 1.5)
        self._is_dry = False
        self._swept_hz: NDArray[np.float64] | None = None

    def disturb(self, *, is_dry: bool) -> None:
        self._is_dry = is_dry
        self._spike_hz = self._spikes.normal(0, self._settings.spike_hz)
        self._spike_s = self._world.now()

    def baseline_hz(self) -> float:
        """The drift that the reference line does not share."""
        if self._coating is None:
            return 0.0
        return self._drift.offset_hz(self._world.now()) + self._coating.true_baseline()

    def shift_hz(self) -> float:
        settings, now_s = self._settings, self._world.now()
        angle = self._temperature_phase + math.tau * now_s / settings.temperature_period_s
        return (
            settings.temperature_hz_per_c * settings.temperature_swing_c * math.sin(angle)
            + self._spike_hz * math.exp((self._spike_s - now_s) / _SPIKE_DECAY_S)
            + self._air_hz * self._is_dry
            + (self._drift.offset_hz(now_s) + self._coating.read() if self._coating else 0.0)
        )

    def s21(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Give the transmission: a sinc for each of the two uniform transducers, and a delay."""
        settings, shift_hz = self._settings, self.shift_hz()
        sinc_per_hz = math.pi / 1e6 / settings.bandwidth_mhz
        delay_per_hz = -1e-6j * math.tau * settings.delay_us
        if frequency_hz is not self._swept_hz:  # An analyzer mostly repeats its last sweep.
            detuning_hz = frequency_hz - 1e6 * settings.center_mhz
            self._swept_hz, self._angle = frequency_hz, sinc_per_hz * detuning_hz
            self._delayed = np.exp(delay_per_hz * detuning_hz)
        angle = self._angle - (sinc_per_hz * shift_hz + _OFF_CENTER_RAD)
        sinc = np.sin(angle) / angle  # `np.sinc` is slow on few points.
        at_center = complex(-settings.insertion_loss_db * _NEPERS_PER_DB, self._phase)
        s21: NDArray[np.complex128] = self._delayed * cmath.exp(at_center - delay_per_hz * shift_hz)
        s21 *= sinc * sinc
        return s21
