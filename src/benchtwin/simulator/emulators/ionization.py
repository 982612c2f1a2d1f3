"""The lamp and chamber of a photo-ionization detector.

It follows the gas at once. A gas without a correction factor is not ionized and gives no signal.
"""

from collections.abc import Iterator
from functools import cached_property

from pydantic import Field, NonNegativeFloat, PositiveFloat

from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.faults import fault

# The true ones, kept apart from the driver's so that a twin can make them differ.
_CORRECTION_FACTORS = {"isobutylene": 1.0, "m-xylene": 0.43, "trichloroethylene": 0.54}
_CORRECTION_FACTORS |= {"butyl acetate": 2.6, "benzene": 0.5, "toluene": 0.51, "styrene": 0.45}
_CORRECTION_FACTORS |= {"acetone": 0.7, "n-hexane": 3.3, "ammonia": 8.5, "ethanol": 8.7}


class IonizationEmulator(Emulator):
    class Settings(Emulator.Settings):
        correction_factors: dict[str, PositiveFloat] = Field(default_factory=dict)
        relative_noise: NonNegativeFloat = 0.002

    settings: Settings
    is_lit = True

    @fault("lamp_out")
    def put_lamp_out(self) -> Iterator[None]:
        self.is_lit = False
        yield
        self.is_lit = True

    def sense_ppm(self, noise_ppm: float) -> float:
        """Give the isobutylene that would make the same signal as the air does now."""
        air = self.terminals.inputs.get("ppm", dict)() if self.is_lit else {}
        factors, ppm = self._factors, 0.0
        for gas in air:
            ppm += air[gas] / factors[gas] if gas in factors else 0.0
        sd_ppm = noise_ppm + self.settings.relative_noise * abs(ppm)
        return ppm + sd_ppm * next(self._deviates)

    @cached_property
    def _factors(self) -> dict[str, float]:
        return _CORRECTION_FACTORS | self.settings.correction_factors
