"""Agilent 3499A switch/control unit, in its SCPI mode."""

from benchtwin.errors import InputError
from benchtwin.instruments.driver import insistent
from benchtwin.instruments.scpi import channel_list
from benchtwin.instruments.switching import SwitchUnit

_DUAL_4_TO_1_CHANNELS = (0, 1, 2, 3, 10, 11, 12, 13)


class Agilent3499A(SwitchUnit):
    model_pattern = "3499"

    @insistent
    def make_safe(self) -> None:
        self.link.write("*CLS")
        self._forget_route()
        self.send("ROUT:OPEN ALL")
        self._verify_route()

    def _releasing(self, channels: frozenset[int] | None, wanted: frozenset[int]) -> list[str]:
        # Whether closing a channel opens the rest of its group is unconfirmed, so open them.
        if channels is None:
            return ["ROUT:OPEN ALL"]
        return [f"ROUT:OPEN {channel_list(channels)}"] if channels else []

    def _require_channels(self, channels: frozenset[int]) -> None:
        for channel in sorted(channels):
            self.require_range("a channel (slot, then two digits)", channel, 100, 599)
            slot, number = divmod(channel, 100)
            module = self._module_in(slot, "SYST:CTYPE?")
            if "NO CARD" in module:
                raise InputError(f"{self.link.label}: channel {channel} is in empty slot {slot}.")
            if "44472" in module and number not in _DUAL_4_TO_1_CHANNELS:
                choices = [100 * slot + n for n in _DUAL_4_TO_1_CHANNELS]
                self.require_choice("the channel", channel, choices)
