"""Agilent 34980A with 34921A multiplexers and 34941A RF switch modules.

Chosen here because no source confirms them: each RF bank starts on its first channel and latches,
the relays' time, the error number for OPEN on an RF module, and the reply for an empty slot.
"""

from itertools import filterfalse
from typing import Annotated, Self

from pydantic import Field, model_validator

from benchtwin.simulator.emulator import Slow, command
from benchtwin.simulator.emulators.relays import RelayEmulator
from benchtwin.simulator.emulators.scanning import ScanningEmulator
from benchtwin.simulator.scpi_emulator import header_pattern, scpi

_Slots = tuple[Annotated[int, Field(ge=1, le=8)], ...]
_BANKS = (1, 2, 3, 4)


class Agilent34980AEmulator(ScanningEmulator, RelayEmulator):
    class Settings(ScanningEmulator.Settings):
        multiplexer_slots: _Slots = (1,)
        rf_slots: _Slots = (2,)

        @model_validator(mode="after")
        def _hold_one_module_each(self) -> Self:
            for slot in set(self.multiplexer_slots) & set(self.rf_slots):
                raise ValueError(f"slot {slot} is in both multiplexer_slots and rf_slots.")
            return self

    settings: Settings
    identity = "Agilent Technologies,34980A,MY00000000,2.51-2.43-2.07-1.05"
    configuring_replaces_scan_list = False

    def reset(self) -> None:
        super().reset()
        banks = [10 * slot + bank for slot in self.settings.rf_slots for bank in _BANKS]
        closed = self.terminals.output or [100 * bank + 1 for bank in banks]
        self.set_relays(frozenset(filter(self._is_rf, closed)))

    def can_measure(self, channel: int) -> bool:
        slot, number = divmod(channel, 1000)
        return slot in self.settings.multiplexer_slots and 1 <= number <= 40

    def has_relay(self, channel: int) -> bool:
        return self._is_rf(channel) or self.can_measure(channel)

    @scpi("SYSTem:CTYPe?", argument=True)
    def module_type(self, slot: str) -> str:
        models = dict.fromkeys(self.settings.multiplexer_slots, "34921A")
        models |= dict.fromkeys(self.settings.rf_slots, "34941A")
        return f"Agilent Technologies,{models.get(int(slot), 0)},0,0"

    @scpi("ROUTe:CLOSe", argument=True)
    def close(self, listed: str) -> Slow:
        closed: frozenset[int] = self.terminals.output
        for channel in self.relays(listed):
            if self._is_rf(channel):
                closed = frozenset(c for c in closed if c // 100 != channel // 100)
            closed |= {channel}
        return self.move_relays(closed)

    @scpi("ROUTe:OPEN", argument=True)
    def open(self, listed: str) -> Slow:
        channels = self.relays(listed)
        if any(map(self._is_rf, channels)):
            raise ValueError(listed)
        return self.move_relays(self.terminals.output.difference(channels))

    @command(header_pattern("ROUTe:OPEN:ALL") + r"(?:\s+([1-8])|\s+ALL)?")
    def open_all(self, slot: str | None) -> Slow:
        """An RF module has no open state, and stays as it is."""
        opened = {c for c in self.terminals.output if slot is None or c // 1000 == int(slot)}
        return self.move_relays(self.terminals.output - set(filterfalse(self._is_rf, opened)))

    def _is_rf(self, channel: int) -> bool:
        slot, bank, number = channel // 1000, channel // 100 % 10, channel % 100
        return slot in self.settings.rf_slots and bank in _BANKS and 1 <= number <= 4
