"""What the Ismatec Reglo pumps have in common. They drive their flow in mL/min.

Chosen here because no source confirms them: the reply time, that a power cut stops the pump and
returns it to its first settings, and that it stays stopped once an overload is cleared.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field

from benchtwin.simulator.emulator import Emulator, Slow, command
from benchtwin.simulator.faults import fault

DONE, REFUSED, YES, NO = b"*", b"#", b"+", b"-"


@dataclass
class Head:
    """The rollers on one tube."""

    bore_mm: float
    ml_per_min: float = 0.1
    direction: str = "J"
    is_running: bool = False
    delivery: float = 1.0
    """The true flow over the rate that is set."""

    @property
    def top_ml_per_min(self) -> float:
        """After the ICC's table: 6 mL/min per square millimetre of bore, and 35 at most."""
        return min(6 * self.bore_mm**2, 35.0)


class RegloEmulator(Emulator):
    class Settings(Emulator.Settings):
        pump_address: int = Field(1, ge=1, le=8)
        tubing_mm: float = Field(1.02, ge=0.13, le=3.17)

    settings: Settings
    reply_end = "\r\n"
    latency_s = 0.02
    identity: ClassVar[str]
    mantissa_per_unit: ClassVar[int]

    def power_on(self) -> None:
        self.wired = Head(self.settings.tubing_mm)
        """The head whose tube leads to the bench."""
        self.addressed = self.wired
        self._is_overloaded = False
        self._drive()

    def split(self, line: str) -> list[str]:
        return [line[1:]] if line[0] == str(self.settings.pump_address) else []

    def execute(self, text: str) -> Slow:
        if self._is_overloaded and text != "-":
            return REFUSED
        answer = yield from super().execute(text)
        self._drive()
        return answer

    def refuse(self, error: ValueError | None) -> bytes:
        return REFUSED

    def adopt(self, ml_per_min: float) -> None:
        self.addressed.ml_per_min = ml_per_min

    @fault("pump_overload")
    def overload(self) -> None:
        self._is_overloaded, self.wired.is_running = True, False
        self._drive()

    @command("-")
    def clear_overload(self) -> bytes:
        self._is_overloaded = False
        return DONE

    @command("#")
    def identify(self) -> str:
        return self.identity

    @command("H")
    def start(self) -> bytes:
        head = self.addressed
        head.is_running = head.ml_per_min <= head.top_ml_per_min
        return DONE if head.is_running else NO

    @command("I")
    def stop(self) -> bytes:
        self.addressed.is_running = False
        return DONE

    @command("([JK])")
    def set_direction(self, letter: str) -> bytes:
        """Which way is forward depends on the tubing, so the flow is the same."""
        self.addressed.direction = letter
        return DONE

    @command("[LMAB]")
    def accept(self) -> bytes:
        """Display mode and keypad lock do not change the flow."""
        return DONE

    @command("E")
    def is_running(self) -> bytes:
        return YES if self.addressed.is_running else NO

    @command("!")
    def top_flow_rate(self) -> str:
        return f"{self.addressed.top_ml_per_min:.2f} ml/min"

    @command(r"f(?:(\d{4})([-+]\d))?")
    def flow_rate(self, mantissa: str | None, exponent: str) -> str:
        if mantissa is not None:
            self.adopt(int(mantissa) * 10.0 ** int(exponent) / self.mantissa_per_unit)
        number = self.addressed.ml_per_min * self.mantissa_per_unit
        power = math.floor(math.log10(number * 1.00005)) - 3 if number else 0
        return f"{round(number / 10.0**power):04d}E{power:+d}"

    @command(r"\+(\d{4})")
    def set_bore(self, hundredths_mm: str) -> bytes:
        if not 13 <= int(hundredths_mm) <= 317:
            return REFUSED
        self.addressed.bore_mm = int(hundredths_mm) / 100
        self.adopt(self.addressed.ml_per_min)
        return DONE

    def _drive(self) -> None:
        head = self.wired
        ml_per_min = head.delivery * min(head.ml_per_min, head.top_ml_per_min)
        self.terminals.drive(ml_per_min if head.is_running else 0.0)
