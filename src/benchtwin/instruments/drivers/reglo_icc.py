"""Ismatec Reglo ICC peristaltic pump. It takes the flow digits `1200-2` as 0.012 mL/min."""

from typing import Self

from pydantic import Field, model_validator

from benchtwin.instruments.driver import insistent
from benchtwin.instruments.link import Marker
from benchtwin.instruments.reglo import RegloPump

_TOP_ML_PER_MIN_WITH_WIDEST_TUBING = 35.0


class RegloIcc(RegloPump):
    class Settings(RegloPump.Settings):
        channel: int | None = Field(None, ge=1, le=4)
        """Left out, all channels run together."""

        @model_validator(mode="after")
        def _has_one_prefix(self) -> Self:
            if self.channel is not None and self.pump_address != 1:
                raise ValueError("a channel takes the place of pump_address. Give only one.")
            return self

    settings: Settings
    identity = "REGLO ICC"
    mantissa_per_unit = 1000

    def markers(self) -> tuple[Marker, Marker]:
        pump = self.settings.pump_address
        return Marker(f"{pump}#", "(?i)REGLO"), Marker(f"{pump}+", r"\d mm")

    @insistent
    def prepare(self) -> None:
        self._order(self._addressing)
        self._order(f"{self.settings.pump_address}xE0")
        super().prepare()

    @property
    def _prefix(self) -> int:
        return self.settings.channel or self.settings.pump_address

    @property
    def _addressing(self) -> str:
        """Says whether a prefix means a channel or the whole pump."""
        return f"{self.settings.pump_address}~{self.settings.channel is not None:d}"

    def _stop_commands(self) -> list[str]:
        return [self._addressing, *super()._stop_commands()]

    def _set_bore(self, bore_mm: float) -> None:
        # Writing it resets the pump's calibration, perhaps even if it is the same.
        if self._ask(f"{self._prefix}+", lambda reply: float(reply.removesuffix("mm"))) != bore_mm:
            super()._set_bore(bore_mm)

    def _top_ml_per_min(self, is_running: bool) -> float:
        # From a standstill, the pump itself refuses to start at a rate that it cannot meet.
        if is_running:
            return super()._top_ml_per_min(is_running)
        return _TOP_ML_PER_MIN_WITH_WIDEST_TUBING
