"""Ismatec Reglo Digital pump.

Its speed range is unconfirmed. Here the top flow is 6 mL/min per square millimetre of bore, as on
the Reglo ICC, and the lowest is a hundredth of that. The rpm commands are unconfirmed and refused.
"""

import math

from pydantic import Field

from benchtwin.simulator.emulator import Emulator, command

_DONE, _REFUSED = b"*", b"#"


class RegloDigitalEmulator(Emulator):
    class Settings(Emulator.Settings):
        pump_address: int = Field(1, ge=1, le=8)
        tubing_mm: float = Field(1.02, ge=0.13, le=3.17)

    settings: Settings
    reply_end = "\r\n"
    latency_s = 0.02

    def power_on(self) -> None:
        self._bore_mm = self.settings.tubing_mm
        self._ml_per_min = self._top_ml_per_min() / 10
        self._is_running = False
        self._drive()

    def split(self, line: str) -> list[str]:
        return [line[1:]] if line[0] == str(self.settings.pump_address) else []

    def refuse(self, error: ValueError | None) -> bytes:
        return _REFUSED

    @command("#")
    def identify(self) -> str:
        return "REGLO DIGITAL 301 408"

    @command("([HI])")
    def start_or_stop(self, letter: str) -> bytes:
        self._is_running = letter == "H"
        self._drive()
        return _DONE

    @command("[JKLMAB]")
    def accept(self) -> bytes:
        """Direction, display mode and keypad lock do not change the flow."""
        return _DONE

    @command("E")
    def is_running(self) -> bytes:
        return b"+" if self._is_running else b"-"

    @command(r"f(?:(\d{4})([-+]\d))?")
    def flow_rate(self, mantissa: str | None, exponent: str) -> str:
        if mantissa is not None:
            self._adopt(int(mantissa) * 10.0 ** int(exponent))
        power = math.floor(math.log10(self._ml_per_min * 1.00005)) - 3
        return f"{round(self._ml_per_min / 10.0**power):04d}E{power:+d}"

    @command("!")
    def top_flow_rate(self) -> str:
        return f"{self._top_ml_per_min():.2f} ml/min"

    @command(r"\+(\d{4})")
    def set_bore(self, hundredths_mm: str) -> bytes:
        if not 13 <= int(hundredths_mm) <= 317:
            return _REFUSED
        self._bore_mm = int(hundredths_mm) / 100
        self._adopt(self._ml_per_min)
        return _DONE

    def _top_ml_per_min(self) -> float:
        return 6 * self._bore_mm**2

    def _adopt(self, ml_per_min: float) -> None:
        top = self._top_ml_per_min()
        self._ml_per_min = min(max(ml_per_min, top / 100), top)
        self._drive()

    def _drive(self) -> None:
        self.terminals.drive(self._ml_per_min if self._is_running else 0.0)
