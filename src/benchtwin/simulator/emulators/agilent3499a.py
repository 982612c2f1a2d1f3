"""Agilent 3499A with dual 4:1 VHF switch modules.

Whether closing a channel opens the rest of its group is unconfirmed. Here it does not, so a driver
that relies on it sees two lines at once.
"""

from collections import Counter
from typing import Annotated

from pydantic import Field

from benchtwin.simulator.emulator import Slow
from benchtwin.simulator.emulators.relays import RelayEmulator
from benchtwin.simulator.scpi_emulator import scpi

_MODULE_CHANNELS = (0, 1, 2, 3, 10, 11, 12, 13)


class Agilent3499AEmulator(RelayEmulator):
    class Settings(RelayEmulator.Settings):
        slots: tuple[Annotated[int, Field(ge=1, le=5)], ...] = (1, 2)
        """The slots that hold a module."""

    settings: Settings
    identity = "Agilent Technologies, 3499, MY000000, 4.0 2.0"

    def power_on(self) -> None:
        self._cycles: Counter[int] = Counter()
        super().power_on()

    def reset(self) -> None:
        self.set_relays(frozenset())

    @scpi("SYSTem:CPON", argument=True)
    def reset_modules(self, which: str) -> None:
        if which != "ALL":
            raise ValueError(which)
        self.reset()

    @scpi("SYSTem:CTYPe?", argument=True)
    def module_type(self, slot: str) -> str:
        return "VHF SW 44472" if int(slot) in self.settings.slots else "NO CARD 00000"

    @scpi("[ROUTe:]CLOSe", argument=True)
    def close(self, listed: str) -> Slow:
        newly_closed = set(self.relays(listed)) - self.terminals.output
        for channel in newly_closed:
            self._cycles[channel] += 1
        return self.move_relays(self.terminals.output | newly_closed)

    @scpi("[ROUTe:]OPEN", argument=True)
    def open(self, listed: str) -> Slow:
        channels = self.terminals.output if listed == "ALL" else self.relays(listed)
        return self.move_relays(self.terminals.output.difference(channels))

    @scpi("DIAGnostic:RELay:CYCLes?", argument=True)
    def relay_cycles(self, listed: str) -> str:
        return ",".join(str(self._cycles[channel]) for channel in self.relays(listed))

    def has_relay(self, channel: int) -> bool:
        slot, number = divmod(channel, 100)
        return slot in self.settings.slots and number in _MODULE_CHANNELS
