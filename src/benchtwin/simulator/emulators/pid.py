"""A photo-ionization detector: no protocol, only volts on its scanner's channel.

It follows the gas at once. A gas without a correction factor is not ionized and gives no signal.
"""

from collections.abc import Iterator

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.faults import fault

# The true ones, kept apart from the driver's so that a twin can make them differ.
_CORRECTION_FACTORS = {"isobutylene": 1.0, "m-xylene": 0.43, "trichloroethylene": 0.54}
_CORRECTION_FACTORS |= {"butyl acetate": 2.6, "benzene": 0.5, "toluene": 0.51, "styrene": 0.45}
_CORRECTION_FACTORS |= {"acetone": 0.7, "n-hexane": 3.3, "ammonia": 8.5, "ethanol": 8.7}


class PidEmulator(Emulator):
    class Settings(Emulator.Settings):
        scanner: str = "scanner"
        channel: PositiveInt
        correction_factors: dict[str, PositiveFloat] = Field(default_factory=dict)
        zero_v: float = 0.05
        volts_per_ppm: PositiveFloat = 0.055
        saturation_v: float = 2.8
        lamp_out_v: float = 0.035
        noise_v: NonNegativeFloat = 2e-4
        relative_noise: NonNegativeFloat = 0.002

    settings: Settings
    has_link = False
    _is_lit = True

    def power_on(self) -> None:
        self._factors = _CORRECTION_FACTORS | self.settings.correction_factors
        self.world.terminals[self.settings.scanner].inputs[self.settings.channel] = self._volts

    @fault("lamp_out")
    def put_lamp_out(self) -> Iterator[None]:
        self._is_lit = False
        yield
        self._is_lit = True

    def _volts(self) -> float:
        settings = self.settings
        if not self._is_lit:
            return settings.lamp_out_v
        air = self.terminals.inputs.get("ppm", dict)()
        shown_ppm = sum(
            ppm / self._factors[gas] for gas, ppm in air.items() if gas in self._factors
        )
        signal_v = settings.volts_per_ppm * shown_ppm
        noise_v = self.random.normal(0, settings.noise_v + settings.relative_noise * abs(signal_v))
        return float(min(settings.zero_v + signal_v + noise_v, settings.saturation_v))
