"""What the Ismatec Reglo pumps have in common."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar, Literal, TypeVar

from pydantic import Field, field_validator

from benchtwin.errors import RunError
from benchtwin.instruments.driver import Driver, insistent, repeatable
from benchtwin.instruments.link import RefusedError, Reply
from benchtwin.instruments.port import Framing

T = TypeVar("T")

_BORES_MM = (
    *(0.13, 0.19, 0.25, 0.38, 0.44, 0.51, 0.57, 0.64, 0.76, 0.89, 0.95, 1.02, 1.09),
    *(1.14, 1.22, 1.30, 1.42, 1.52, 1.65, 1.75, 1.85, 2.06, 2.29, 2.54, 2.79, 3.17),
)
_MOST_EVENT_LINES = 30
_RATE_TOLERANCE = 0.02


class RegloPump(Driver):
    class Settings(Driver.Settings):
        pump_address: int = Field(1, ge=1, le=8)
        direction: Literal["clockwise", "counter-clockwise"] = "clockwise"
        tubing_mm: float | None = None
        """The tubing's bore. Left out, the pump keeps what was set at its panel."""
        auto_restart: bool = False
        """Start it again if it is found stopped. A power cut and its stop key look the same."""

        @field_validator("tubing_mm")
        @classmethod
        def _is_a_listed_bore(cls, bore_mm: float | None) -> float | None:
            if bore_mm is not None and bore_mm not in _BORES_MM:
                raise ValueError(f"the pump knows these bores only: {_BORES_MM}.")
            return bore_mm

    settings: Settings
    framing = Framing(command_end="\r")
    moves_matter = True
    line_id_key = "pump_address"
    identity: ClassVar[str]
    mantissa_per_unit: ClassVar[int]
    """The number that stands for 1 mL/min, when a rate's four digits are read as a whole number."""
    _ml_per_min: float | None = None

    @property
    def _prefix(self) -> int:
        return self.settings.pump_address

    def _stop_commands(self) -> list[str]:
        return [f"{self._prefix}I"]

    @insistent
    def identify(self) -> str:
        # Reading a rate back does not reveal the wrong model's digits, so this check matters.
        command = f"{self.settings.pump_address}#"
        identity = self._ask(command, str)
        return self.require_model(command, identity, matches=self.identity in identity.upper())

    @insistent
    def prepare(self) -> None:
        if self.settings.tubing_mm is not None:
            self._set_bore(self.settings.tubing_mm)
        self._order(f"{self._prefix}M")
        self._order(f"{self._prefix}{'J' if self.settings.direction == 'clockwise' else 'K'}")

    @insistent
    def make_safe(self) -> None:
        self.link.send_ahead(f"{self.settings.pump_address}-")  # In overload it refuses all else.
        self.stop()

    @insistent
    def start(self, *, ml_per_min: float) -> None:
        # An ICC that is running refuses a start, so a change of rate sends the rate alone.
        was_running = self._ml_per_min is not None and self._says_running()
        if not was_running:
            self.prepare()  # A power cut since the last time would have left no trace.
        self.require_range("ml_per_min", ml_per_min, 1e-4, self._top_ml_per_min(was_running))
        mantissa, exponent = f"{ml_per_min * self.mantissa_per_unit:.3e}".split("e")
        command = f"{self._prefix}f{mantissa.replace('.', '')}{int(exponent) - 3:+d}"
        adopted = self._ask(command, float) / self.mantissa_per_unit
        is_adopted = math.isclose(adopted, ml_per_min, rel_tol=_RATE_TOLERANCE)
        if not (is_adopted and (self._says_running() if was_running else self._starts())):
            outcome = "does not start at" if is_adopted else f"adopted {adopted:g} in place of"
            raise self.link.failure(
                command, f"it {outcome} {ml_per_min:g} mL/min. Fit tubing that suits this rate."
            )
        self._ml_per_min = self._confirmed_order = ml_per_min

    @insistent
    def stop(self) -> None:
        self._ml_per_min = None
        for command in self._stop_commands():
            self.link.send_ahead(command)
        for command in self._stop_commands():
            self._order(command)

    @repeatable
    def is_running(self) -> bool:
        return self._says_running()

    def supervise(self) -> None:
        """End the run if the pump has stopped: readings without flow look sound, and are not."""
        try:
            # One damaged byte can turn a yes into a no, so ask twice.
            if self._ml_per_min is None or self.is_running() or self.is_running():
                return
        except RefusedError as refusal:
            raise RunError(str(refusal)) from None
        if not self.settings.auto_restart:
            raise RunError(
                f"{self.link.label} has stopped, after a power cut or at its panel. To have it"
                " started again at such times, set auto_restart = true."
            )
        self.start(ml_per_min=self._ml_per_min)
        self.link.notify(f"{self.link.label} had stopped, and is started again")

    def _says_running(self) -> bool:
        return self._is_yes(f"{self._prefix}E", yes="+")

    def _starts(self) -> bool:
        with suppress(RefusedError):
            if self._is_yes(f"{self._prefix}H", yes="*"):
                return True
        self._order(f"{self._prefix}I")  # It may have been left running.
        return self._is_yes(f"{self._prefix}H", yes="*")

    def _set_bore(self, bore_mm: float) -> None:
        self._order(f"{self._prefix}+{round(100 * bore_mm):04d}")

    def _top_ml_per_min(self, is_running: bool) -> float:
        return self._ask(f"{self._prefix}!", lambda reply: float(reply.removesuffix("ml/min")))

    def _holds_order(self, order: float) -> bool:
        ml_per_min = self._ask(f"{self._prefix}f", float) / self.mantissa_per_unit
        return math.isclose(ml_per_min, order, rel_tol=_RATE_TOLERANCE)

    def _order(self, command: str) -> None:
        if not self._is_yes(command, yes="*"):
            raise self.link.failure(command, "it answers no. Check its settings at the panel.")

    def _is_yes(self, command: str, yes: str) -> bool:
        def parse(answer: str) -> bool:
            if answer not in (yes, "-"):
                raise ValueError(f"{answer!r} in place of {yes!r}")
            return answer == yes

        return self._ask(command, parse)

    def _ask(self, command: str, parse: Callable[[str], T]) -> T:
        def read(reply: Reply) -> T:
            if (answer := _read_answer(reply)) == "#":
                problem = (
                    "refused. Check the pump for an overload, such as pinched tubing, and clear"
                    " that with `benchtwin safe`."
                )
                raise RefusedError(self.link.failure(command, problem))
            return parse(answer)

        return self.link.exchange(command, read)


def _read_answer(reply: Reply) -> str:
    """Read a status, which is one byte with no terminator, or else a line."""
    for _ in range(_MOST_EVENT_LINES):
        if not (first := reply.exactly(1).decode("latin-1")).isascii():
            raise ValueError(f"{first!a} is not text")
        answer = first if first in "*#+-" else (first + reply.line()).strip()
        if not answer.startswith("^"):  # An ICC's unsolicited events.
            return answer
    raise ValueError("it sends nothing but events")
