"""VICI Valco universal actuator with a multiposition selector valve."""

import re

from pydantic import Field

from benchtwin.instruments.driver import Driver, insistent
from benchtwin.instruments.link import Marker
from benchtwin.instruments.port import Framing

_POLL_S = 0.1
_MOVE_S = 0.5
_MOST_POLLS = 50
_MULTIPOSITION_MODE = 3


class ViciSelector(Driver):
    class Settings(Driver.Settings):
        safe_port: int | None = Field(None, ge=1, le=40)
        """Where the valve goes when a run ends. Left out, it stays where it is."""
        device_id: str = Field("", pattern="^[0-9A-Z]?$")

    settings: Settings
    framing = Framing(command_end="\r", reply_end="\r")

    def markers(self) -> tuple[Marker, Marker]:
        mode, ports = (Marker(self.settings.device_id + q, rf"{q}[ =]*\d") for q in ("AM", "NP"))
        return mode, ports

    @insistent
    def identify(self) -> str:
        # No identity query is confirmed, so the mode and the port count stand in for one.
        mode = self._ask_number("AM", "AM")
        self.require_model("AM", f"mode {mode}", matches=mode == _MULTIPOSITION_MODE)
        self._ports = self._ask_number("NP", "NP")
        return f"VICI universal actuator, {self._ports} positions"

    def prepare(self) -> None:
        if self.settings.safe_port is not None:
            self.require_range("safe_port", self.settings.safe_port, 1, self._ports)

    def make_safe(self) -> None:
        if self.settings.safe_port is not None:
            self.select(self.settings.safe_port)
            # If the run ended in mid-move, the valve may only have been about to leave this port.
            self.pause(_MOVE_S)
            self.select(self.settings.safe_port)

    @insistent
    def select(self, port: int) -> None:
        self.require_choice("the port", port, range(1, self._ports + 1))
        command = f"{self.settings.device_id}GO{int(port):02d}"
        self.link.write(command)
        for _ in range(_MOST_POLLS):
            self.pause(_POLL_S)
            if (reached := self.port()) == port:
                return
        raise self.link.failure(command, f"it stays at port {reached}. Check the valve for a jam.")

    @insistent
    def port(self) -> int:
        return self._ask_number("CP", "CP|Position is")

    def _ask_number(self, command: str, label_pattern: str) -> int:
        def parse(reply: str) -> int:
            # `CP03` or `Position is  = 3`, by the actuator's LG setting.
            if match := re.fullmatch(rf".?(?:{label_pattern})[ =]*(\d+)", reply):
                return int(match[1])
            raise ValueError(f"{reply!r}; the actuator should be set to IFM0")

        return self.link.query(self.settings.device_id + command, parse)
