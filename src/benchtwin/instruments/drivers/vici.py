"""VICI Valco universal or microelectric actuator with a multiposition selector valve."""

import re
from collections.abc import Callable
from typing import TypeVar

from pydantic import Field

from benchtwin.instruments.driver import Driver, insistent
from benchtwin.instruments.link import Marker, Reply
from benchtwin.instruments.port import Framing

T = TypeVar("T")

# `CP03` or `Position is  = 3`, by the actuator's LG setting.
_POSITION = r'(?:CP|Position is)[ =]*"?(\d+|[AB])"?'
_POLL_S = 0.1
_MOVE_S = 0.5
_MOST_POLLS = 50
_MOST_OTHER_LINES = 5
_MOST_PORTS = 40


class ViciSelector(Driver):
    class Settings(Driver.Settings):
        safe_port: int | None = Field(None, ge=1, le=_MOST_PORTS)
        """Where the valve goes when a run ends. Left out, it stays where it is."""
        device_id: str = Field("", pattern="^[0-9A-Z]?$")

    settings: Settings
    framing = Framing(command_end="\r", reply_end="\r")
    line_id_key = "device_id"
    _ports = _MOST_PORTS

    def markers(self) -> tuple[Marker, Marker]:
        ports, mode = (Marker(self.settings.device_id + q, rf"{q}[ =]*\d") for q in ("NP", "AM"))
        return ports, mode

    @insistent
    def identify(self) -> str:
        # No identity query is confirmed. A two-position valve gives its position as a letter.
        position = self._ask("CP", _POSITION, str)
        self.require_model("CP", f"position {position}", matches=position.isdigit())
        self._ports = self._ask("NP", r"NP[ =]*(\d+)", int)
        return f"VICI actuator, {self._ports} positions"

    def prepare(self) -> None:
        if self.settings.safe_port is not None:
            self.require_range("safe_port", self.settings.safe_port, 1, self._ports)

    def make_safe(self) -> None:
        if self.settings.safe_port is not None:
            if not self.link.may_be_confused:  # This port may not be a safe one of another valve.
                self.link.send_ahead(self._move_command(self.settings.safe_port))
            self.select(self.settings.safe_port)
            # If the run ended in mid-move, the valve may only have been about to leave this port.
            self.pause(_MOVE_S)
            self.select(self.settings.safe_port)

    @insistent
    def select(self, port: int) -> None:
        self.require_choice("the port", port, range(1, self._ports + 1))
        command = self._move_command(port)
        self.link.write(command)
        for _ in range(_MOST_POLLS):
            self.pause(_POLL_S)
            # Left in IFM1 or IFM2 it answers a move, and getting in step drops that answer.
            self.link.distrust()
            if (reached := self.port()) == port:
                self.link.distrust()
                return
        raise self.link.failure(command, f"it stays at port {reached}. Check the valve for a jam.")

    @insistent
    def port(self) -> int:
        return self._ask("CP", _POSITION, int)

    def _move_command(self, port: int) -> str:
        return f"{self.settings.device_id}GO{int(port):02d}"

    def _ask(self, command: str, pattern: str, parse: Callable[[str], T]) -> T:
        def read(reply: Reply) -> T:
            for _ in range(_MOST_OTHER_LINES):
                line = reply.raw_line().decode("latin-1").strip(" \r\n")
                # A stray byte may come first on a shared line, and then the ID.
                if match := re.fullmatch(rf"(?s).?(?:{self.settings.device_id})?{pattern}", line):
                    return parse(match[1])
                if not line[1:].isascii():
                    break
            raise ValueError(f"{line!a} does not answer {command}")

        return self.link.exchange(self.settings.device_id + command, read)
