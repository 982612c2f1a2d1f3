"""Ismatec Reglo ICC pump, with four channels of which one leads to the bench.

Chosen here because no source confirms it: after power-on a prefix means the whole pump. It runs by
flow rate only, and sends no events.
"""

from pydantic import Field

from benchtwin.simulator.emulator import Slow, command
from benchtwin.simulator.emulators.reglo import DONE, Head, RegloEmulator


class RegloIccEmulator(RegloEmulator):
    class Settings(RegloEmulator.Settings):
        channel: int = Field(1, ge=1, le=4)

    settings: Settings
    identity = "REGLO ICC 0114 408"
    mantissa_per_unit = 1000

    def power_on(self) -> None:
        super().power_on()
        self._prefix_is_channel = False
        self._heads = {channel: Head(self.settings.tubing_mm) for channel in "1234"}
        self._heads[str(self.settings.channel)] = self.wired

    def split(self, line: str) -> list[str]:
        prefixes = "1234" if self._prefix_is_channel else str(self.settings.pump_address)
        return [line] if line[0] in prefixes else []

    def execute(self, text: str) -> Slow:
        self.addressed = self._heads[text[0]] if self._prefix_is_channel else self.wired
        return super().execute(text[1:])

    @command("~([01])")
    def set_addressing(self, state: str) -> bytes:
        self._prefix_is_channel = state == "1"
        return DONE

    @command("xE[01]")
    def set_events(self) -> bytes:
        return DONE

    @command("xD")
    def direction(self) -> str:
        return self.addressed.direction

    @command(r"\+")
    def bore(self) -> str:
        return f"{self.addressed.bore_mm:.2f} mm"
