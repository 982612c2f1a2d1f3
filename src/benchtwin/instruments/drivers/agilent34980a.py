"""Agilent 34980A switch/measure unit: a scanning multimeter, and a switch with RF modules."""

from benchtwin.errors import InputError
from benchtwin.instruments.driver import insistent
from benchtwin.instruments.scanning import ScanningDmm
from benchtwin.instruments.scpi import channel_list
from benchtwin.instruments.switching import SwitchUnit

_RF_MODULES = ("34941A", "34942A")
_RF_CHANNELS = [100 * bank + number for bank in (1, 2, 3, 4) for number in (1, 2, 3, 4)]


class Agilent34980A(ScanningDmm, SwitchUnit):
    model_pattern = "34980A"
    channel_range = (1001, 8999)

    @insistent
    def make_safe(self) -> None:
        """Stop scanning and open the relays. An RF bank has no open state, and stays as it is."""
        super().make_safe()
        self._forget_route()
        for command in self._opening(self._used):
            self.send(command)

    def _require_channels(self, channels: frozenset[int]) -> None:
        banks: dict[int, int] = {}
        for channel in sorted(channels):
            self.require_range("a channel (slot, then three digits)", channel, *self.channel_range)
            if not self._is_rf(channel):
                continue
            slot = 1000 * (channel // 1000)
            self.require_choice("the channel", channel, [slot + n for n in _RF_CHANNELS])
            if (rival := banks.setdefault(channel // 100, channel)) != channel:
                raise InputError(
                    f"{self.link.label}: {rival} and {channel} are in one bank, which connects one"
                    " channel at a time."
                )

    def _releasing(self, channels: frozenset[int] | None, wanted: frozenset[int]) -> list[str]:
        commands = self._opening(self._used - wanted if channels is None else channels)
        # An RF module refuses OPEN. Closing a channel releases the rest of its bank, and a bank
        # that the route leaves out stays as it is.
        banks = {channel // 100 for channel in wanted}
        self._used = frozenset(c for c in self._used if c // 100 in banks or not self._is_rf(c))
        return commands

    def _opening(self, channels: frozenset[int]) -> list[str]:
        plain = [channel for channel in sorted(channels) if not self._is_rf(channel)]
        return [f"ROUT:OPEN {channel_list(plain)}"] if plain else []

    def _is_rf(self, channel: int) -> bool:
        module = self._module_in(channel // 1000, "SYST:CTYP?")
        return any(model in module for model in _RF_MODULES)
