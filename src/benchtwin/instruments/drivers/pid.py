"""A photo-ionization detector, read by its analog output on a scanner's channel."""

import math
from statistics import fmean
from typing import Literal, Self

from pydantic import NonNegativeInt, PositiveFloat, model_validator

from benchtwin.errors import InstrumentError
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.ionization import SATURATED, SATURATED_SHARE, GasSettings
from benchtwin.instruments.roles import Missing, Scanner

_CALIBRATION_READINGS = 10
_LEAST_SPAN_OF_RANGE = 0.002
_ZERO_DRIFT_V = 0.01


class Pid(Driver):
    class Settings(GasSettings):
        scanner: str = "scanner"
        channel: NonNegativeInt
        zero_v: float = 0.05
        volts_per_ppm: PositiveFloat = 0.055
        """Of isobutylene."""
        saturation_v: float = 2.8
        lamp_out_v: float | Literal[False] = 0.035
        """The output by which it signals a dead lamp, or false if it has no such signal."""

        @model_validator(mode="after")
        def _make_sense(self) -> Self:
            is_stated = "lamp_out_v" in self.model_fields_set and self.lamp_out_v is not False
            if self.zero_v >= self.saturation_v or (is_stated and self.lamp_out_v >= self.zero_v):
                raise ValueError("lamp_out_v, zero_v and saturation_v must rise in this order.")
            return self

    settings: Settings
    scanner: Scanner
    """Set when the bench is assembled."""

    def identify(self) -> str:
        return f"analog PID on channel {self.settings.channel} of {self.settings.scanner}"

    def prepare(self) -> None:
        self._zero_v = self.settings.zero_v
        self._volts_per_ppm = self.settings.volts_per_ppm / self.settings.correction_factor()

    def make_safe(self) -> None:
        """It cannot be controlled."""

    def read_ppm(self) -> float:
        volts = self._read_volts()
        return volts if math.isnan(volts) else (volts - self._zero_v) / self._volts_per_ppm

    def calibrate_zero(self) -> None:
        """Take the present output as that of clean air, for the rest of the run."""
        self._zero_v = self._mean_volts()

    def calibrate_span(self, *, ppm: float) -> None:
        """Take the present output as that of so much of its gas, for the rest of the run."""
        self.require_range("ppm", ppm, 1e-3, 1e6)
        signal_v = self._mean_volts() - self._zero_v
        if signal_v < _LEAST_SPAN_OF_RANGE * (self.settings.saturation_v - self._zero_v):
            raise InstrumentError(f"{self.link.label}: it sees no span gas. Check the supply.")
        self._volts_per_ppm = signal_v / ppm

    def _mean_volts(self) -> float:
        readings = [self._read_volts() for _ in range(_CALIBRATION_READINGS)]
        for reading in readings:
            if isinstance(reading, Missing):
                raise InstrumentError(f"{self.link.label}: cannot calibrate: {reading.reason}.")
        return fmean(readings)

    def _read_volts(self) -> float:
        settings = self.settings
        volts = self.scanner.scan({settings.channel: "volts"})[settings.channel]
        zero_v, lamp_out_v = settings.zero_v, settings.lamp_out_v
        if volts - zero_v >= SATURATED_SHARE * (settings.saturation_v - zero_v):
            return SATURATED
        # Only the signal itself shows a dead lamp. Any other low output may be a zero that drifted.
        if lamp_out_v is not False and abs(volts - lamp_out_v) < (zero_v - lamp_out_v) / 4:
            return Missing("the PID signals that its lamp is out")
        if volts < zero_v - abs(zero_v) / 2 - _ZERO_DRIFT_V:
            return Missing("the PID gives no output. Check its cable, power and lamp")
        return volts
