"""Ismatec Reglo Digital peristaltic pump. It takes the flow digits `1200-2` as 12 mL/min."""

from benchtwin.instruments.link import Marker
from benchtwin.instruments.reglo import RegloPump


class RegloDigital(RegloPump):
    identity = "REGLO DIGITAL"
    mantissa_per_unit = 1

    def markers(self) -> tuple[Marker, Marker]:
        return Marker(f"{self._prefix}#", "(?i)REGLO"), Marker(f"{self._prefix}!", "ml/min")
