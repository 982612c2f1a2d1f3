"""An analog photo-ionization detector: no protocol, only volts on its scanner's channel."""

from typing import ClassVar, Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from benchtwin.simulator.emulator import Dialects
from benchtwin.simulator.emulators.ionization import IonizationEmulator


class PidEmulator(IonizationEmulator):
    class Settings(IonizationEmulator.Settings):
        scanner: str = "scanner"
        channel: NonNegativeInt
        zero_v: float = 0.05
        volts_per_ppm: PositiveFloat = 0.055
        saturation_v: float = 2.8
        lamp_out_v: float | Literal[False] = 0.035
        noise_v: NonNegativeFloat = 2e-4

    settings: Settings
    dialects: ClassVar[Dialects] = {"no signal for a dead lamp": {"lamp_out_v": False}}
    has_link = False

    def power_on(self) -> None:
        self.world.terminals[self.settings.scanner].inputs[self.settings.channel] = self._volts

    def _volts(self) -> float:
        settings = self.settings
        if not self.is_lit and settings.lamp_out_v is not False:
            return min(settings.lamp_out_v, settings.zero_v)
        ppm = self.sense_ppm(settings.noise_v / settings.volts_per_ppm)
        return min(settings.zero_v + settings.volts_per_ppm * ppm, settings.saturation_v)
