"""A photo-ionization detector, read by its analog output on a scanner's channel."""

import math
from statistics import fmean
from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from benchtwin.errors import InstrumentError, unknown
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.roles import Missing, Scanner

# For a 10.6 eV lamp, from RAE's note TN-106 and a distributor's list. They vary by maker.
_CORRECTION_FACTORS = {
    "isobutylene": 1.0,
    "acetone": 0.7,
    "ammonia": 8.5,
    "benzene": 0.5,
    "butyl acetate": 2.6,
    "ethanol": 8.7,
    "m-xylene": 0.43,
    "n-hexane": 3.3,
    "styrene": 0.45,
    "toluene": 0.51,
    "trichloroethylene": 0.54,
}
_CALIBRATION_READINGS = 10
_LEAST_SPAN_OF_RANGE = 0.002
_NEARLY = 0.995


class Pid(Driver):
    class Settings(Driver.Settings):
        scanner: str = "scanner"
        channel: PositiveInt
        gas: str | dict[str, PositiveFloat] = "isobutylene"
        """A gas, or the mole fractions of a mixture."""
        correction_factors: dict[str, PositiveFloat] = Field(default_factory=dict)
        """True ppm per ppm of isobutylene shown; these add to the built-in ones."""
        zero_v: float = 0.05
        volts_per_ppm: PositiveFloat = 0.055
        """Of isobutylene."""
        saturation_v: float = 2.8
        lamp_out_v: float = 0.035

        @model_validator(mode="after")
        def _make_sense(self) -> Self:
            if not self.lamp_out_v < self.zero_v < self.saturation_v:
                raise ValueError("lamp_out_v, zero_v and saturation_v must rise in this order.")
            self.correction_factor()
            return self

        def correction_factor(self) -> float:
            factors = _CORRECTION_FACTORS | self.correction_factors
            fractions = {self.gas: 1.0} if isinstance(self.gas, str) else self.gas
            if not fractions:
                raise ValueError("gas is an empty mixture. Name its parts.")
            for gas in sorted(fractions.keys() - factors.keys()):
                raise ValueError(f"{unknown('gas', gas, factors)} Or add it to correction_factors.")
            return sum(fractions.values()) / sum(x / factors[gas] for gas, x in fractions.items())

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
        if volts - settings.zero_v >= _NEARLY * (settings.saturation_v - settings.zero_v):
            return Missing("the PID is saturated")
        if volts < (settings.lamp_out_v + settings.zero_v) / 2:
            return Missing("the PID's lamp is out, or it is not connected")
        return volts
