"""VICI Valco universal actuator with a selector valve, set to `IFM0` (moves have no reply).

Chosen here because no source confirms them: the time for a move, that `CP` gives the old port
until a move ends, and silence after a bad command.
"""

from collections.abc import Iterator

from pydantic import Field

from benchtwin.simulator.emulator import Emulator, command
from benchtwin.simulator.faults import fault

_MOVE_S = 0.25


class ViciSelectorEmulator(Emulator):
    class Settings(Emulator.Settings):
        ports: int = Field(10, ge=2, le=40, multiple_of=2)
        device_id: str = Field("", pattern="^[0-9A-Z]?$")

    settings: Settings
    reply_end = "\r"
    latency_s = 0.01
    _is_stuck = False

    def power_on(self) -> None:
        self._is_wordy = True
        self.terminals.drive(self.terminals.output or 1)

    def split(self, line: str) -> list[str]:
        prefix = self.settings.device_id
        return [line.upper().removeprefix(prefix)] if line.upper().startswith(prefix) else []

    @fault("stuck_valve")
    def stick(self) -> Iterator[None]:
        self._is_stuck = True
        yield
        self._is_stuck = False

    @command(r"(?:GO|CW|CC)(\d{1,2})")
    def go_to(self, port: str) -> None:
        if 1 <= int(port) <= self.settings.ports and not self._is_stuck:
            self.world.after(_MOVE_S, lambda: self.terminals.drive(int(port)))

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
    def mode(self) -> str:
        return "AM3"

    @command("LG([01])")
    def set_reply_style(self, style: str) -> None:
        self._is_wordy = style == "1"
