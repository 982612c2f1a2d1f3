"""Ismatec Reglo Digital pump.

Its speed range is unconfirmed. Here the top flow is that of the Reglo ICC, and the lowest is a
hundredth of that. The rpm commands are unconfirmed and refused.
"""

from benchtwin.simulator.emulators.reglo import RegloEmulator


class RegloDigitalEmulator(RegloEmulator):
    identity = "REGLO DIGITAL 301 408"
    mantissa_per_unit = 1

    def adopt(self, ml_per_min: float) -> None:
        top = self.addressed.top_ml_per_min
        super().adopt(min(max(ml_per_min, top / 100), top))
