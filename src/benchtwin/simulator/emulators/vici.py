"""VICI Valco universal or microelectric actuator with a selector valve.

Chosen here because no source confirms them: the time for a move, that `CP` gives the old port
until a move ends, silence after a bad command, the text for `VR`, and that under `IFM1` a move is
answered with the position, once it ends.
"""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from pydantic import Field

from benchtwin.simulator.emulator import Dialects, Emulator, command
from benchtwin.simulator.faults import fault

_MOVE_S = 0.25


class ViciSelectorEmulator(Emulator):
    class Settings(Emulator.Settings):
        ports: int = Field(10, ge=2, le=40, multiple_of=2)
        device_id: str = Field("", pattern="^[0-9A-Z]?$")
        is_microelectric: bool = False
        """The older actuator, which has no `AM`."""
        answers_moves: bool = False
        """Another program has left it in `IFM1`."""
        stray_byte: bool = False
        """One comes before each reply, as it may on a shared line."""

    settings: Settings
    reply_end = "\r"
    latency_s = 0.01
    dialects: ClassVar[Dialects] = {
        "microelectric": {"is_microelectric": True},
        "left in IFM1": {"answers_moves": True},
        "on a shared line": {"stray_byte": True},
    }
    _is_stuck = False

    def power_on(self) -> None:
        self._is_wordy, self._answers_moves = True, self.settings.answers_moves
        self.terminals.drive(self.terminals.output or 1)

    def split(self, line: str) -> list[str]:
        prefix = self.settings.device_id
        return [line.upper().removeprefix(prefix)] if line.upper().startswith(prefix) else []

    def transmit(self, data: bytes) -> None:
        super().transmit(b"\xff" + data if data and self.settings.stray_byte else data)

    @fault("stuck_valve")
    def stick(self) -> Iterator[None]:
        self._is_stuck = True
        yield
        self._is_stuck = False

    @command(r"(?:GO|CW|CC)(\d{1,2})")
    def go_to(self, port: str) -> None:
        if 1 <= int(port) <= self.settings.ports and not self._is_stuck:
            self.world.after(_MOVE_S, partial(self._arrive, int(port)))

    @command("GO")
    def step(self) -> None:
        self.go_to(str(self.terminals.output % self.settings.ports + 1))

    @command("HM")
    def go_home(self) -> None:
        self.go_to("1")

    @command("CP")
    def position(self) -> str:
        port = self.terminals.output
        return f"Position is  = {port}" if self._is_wordy else f"CP{port:02d}"

    @command("NP")
    def port_count(self) -> str:
        ports = self.settings.ports
        return f"NP = {ports}" if self._is_wordy else f"NP{ports:02d}"

    @command("AM")
    def mode(self) -> str | None:
        return None if self.settings.is_microelectric else "AM3"

    @command("VR")
    def firmware(self) -> str:
        return "simulated actuator"

    @command("IFM([012])")
    def set_response_mode(self, mode: str) -> None:
        self._answers_moves = mode != "0"

    @command("LG([01])")
    def set_reply_style(self, style: str) -> None:
        self._is_wordy = style == "1"

    def _arrive(self, port: int) -> None:
        self.terminals.drive(port)
        if self._answers_moves:
            self.transmit((self.position() + self.reply_end).encode())
