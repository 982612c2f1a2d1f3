"""Agilent 3499A with dual 4:1 VHF switch modules.

Whether closing a channel opens the rest of its group is unconfirmed. Here it does not, so a driver
that relies on it sees two lines at once.
"""

from collections import Counter
from typing import Annotated

from pydantic import Field

from benchtwin.simulator.emulator import Slow
from benchtwin.simulator.scpi import ScpiEmulator, parse_channels, scpi

_MODULE_CHANNELS = (0, 1, 2, 3, 10, 11, 12, 13)
_RELAY_S = 0.015


class Agilent3499AEmulator(ScpiEmulator):
    class Settings(ScpiEmulator.Settings):
        slots: tuple[Annotated[int, Field(ge=1, le=5)], ...] = (1, 2)
        """The slots that hold a module."""

    settings: Settings
    identity = "Agilent Technologies, 3499, MY000000, 4.0 2.0"

    def power_on(self) -> None:
        self._cycles: Counter[int] = Counter()
        super().power_on()

    def reset(self) -> None:
        self.terminals.drive(frozenset())

    @scpi("SYSTem:CPON", argument=True)
    def reset_modules(self, which: str) -> None:
        if which != "ALL":
            raise ValueError(which)
        self.reset()

    @scpi("SYSTem:CTYPe?", argument=True)
    def module_type(self, slot: str) -> str:
        return "VHF SW 44472" if int(slot) in self.settings.slots else "NO CARD 00000"

    @scpi("[ROUTe:]CLOSe", argument=True)
    def close(self, text: str) -> Slow:
        newly_closed = set(self._channels(text)) - self.terminals.output
        yield self.wait(_RELAY_S)
        self._cycles.update(newly_closed)
        self.terminals.drive(self.terminals.output | newly_closed)
        return None

    @scpi("[ROUTe:]OPEN", argument=True)
    def open(self, text: str) -> Slow:
        channels = self.terminals.output if text == "ALL" else set(self._channels(text))
        yield self.wait(_RELAY_S)
        self.terminals.drive(self.terminals.output - channels)
        return None

    @scpi("[ROUTe:]CLOSe?", argument=True)
    def are_closed(self, text: str) -> str:
        return ",".join(str(int(c in self.terminals.output)) for c in self._channels(text))

    @scpi("DIAGnostic:RELay:CYCLes?", argument=True)
    def relay_cycles(self, text: str) -> str:
        return ",".join(str(self._cycles[channel]) for channel in self._channels(text))

    def _channels(self, text: str) -> list[int]:
        channels = parse_channels(text)
        for slot, number in (divmod(channel, 100) for channel in channels):
            if slot not in self.settings.slots or number not in _MODULE_CHANNELS:
                raise ValueError(text)
        return channels
