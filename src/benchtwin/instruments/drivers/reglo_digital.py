"""Ismatec Reglo Digital peristaltic pump."""

import math
from collections.abc import Callable
from typing import Literal, TypeVar

from pydantic import Field, field_validator

from benchtwin.instruments.driver import Driver
from benchtwin.instruments.link import Reply
from benchtwin.instruments.port import Framing

T = TypeVar("T")

_BORES_MM = (
    *(0.13, 0.19, 0.25, 0.38, 0.44, 0.51, 0.57, 0.64, 0.76, 0.89, 0.95, 1.02, 1.09),
    *(1.14, 1.22, 1.30, 1.42, 1.52, 1.65, 1.75, 1.85, 2.06, 2.29, 2.54, 2.79, 3.17),
)


class RegloDigital(Driver):
    class Settings(Driver.Settings):
        pump_address: int = Field(1, ge=1, le=8)
        direction: Literal["clockwise", "counter-clockwise"] = "clockwise"
        tubing_mm: float | None = None
        """The tubing's bore. Left out, the pump keeps what was set at its panel."""

        @field_validator("tubing_mm")
        @classmethod
        def _is_a_listed_bore(cls, bore_mm: float | None) -> float | None:
            if bore_mm is not None and bore_mm not in _BORES_MM:
                raise ValueError(f"the pump knows these bores only: {_BORES_MM}.")
            return bore_mm

    settings: Settings
    framing = Framing(command_end="\r")
    moves_matter = True

    def identify(self) -> str:
        # The ICC takes the same flow digits to mean a thousandth, so this check matters.
        identity = self._ask("#", str)
        return self.require_model("#", identity, matches="REGLO DIGITAL" in identity.upper())

    def prepare(self) -> None:
        if self.settings.tubing_mm is not None:
            self._order(f"+{round(100 * self.settings.tubing_mm):04d}")
        self._order("M")
        self._order("J" if self.settings.direction == "clockwise" else "K")
        self._top_ml_per_min = self._ask("!", lambda reply: float(reply.partition("ml")[0]))

    def make_safe(self) -> None:
        self.stop()

    def start(self, *, ml_per_min: float) -> None:
        self.require_range("ml_per_min", ml_per_min, 1e-4, self._top_ml_per_min)
        command = f"f{_flow_digits(ml_per_min)}"
        adopted = self._ask(command, float)
        if not math.isclose(adopted, ml_per_min, rel_tol=0.02):
            raise self.link.failure(
                command,
                f"it adopted {adopted:g} mL/min in place of {ml_per_min:g}. Fit tubing of a bore"
                " that suits this rate.",
            )
        self._order("H")

    def stop(self) -> None:
        self._order("I")

    def is_running(self) -> bool:
        return self._ask("E", lambda reply: bool("-+".index(reply)))

    def _order(self, command: str) -> None:
        self._ask(command, "*".index)

    def _ask(self, command: str, parse: Callable[[str], T]) -> T:
        addressed = f"{self.settings.pump_address}{command}"

        def read(reply: Reply) -> T:
            # A status is one byte with no terminator; anything else starts a line.
            first = reply.exactly(1).decode("ascii")
            if first == "#":
                raise self.link.failure(
                    addressed, "refused. Check the pump for an overload, such as pinched tubing."
                )
            return parse(first if first in "*+-" else (first + reply.line()).strip())

        return self.link.exchange(addressed, read)


def _flow_digits(ml_per_min: float) -> str:
    """A whole four-digit mantissa and a signed power of ten: 12.2 is `1220-2`."""
    mantissa, exponent = f"{ml_per_min:.3e}".split("e")
    return f"{mantissa.replace('.', '')}{int(exponent) - 3:+d}"
