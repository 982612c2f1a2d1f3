"""The relays of a switch unit. It drives the set of closed channels."""

from benchtwin.simulator.emulator import Slow
from benchtwin.simulator.scpi import ScpiEmulator, parse_channels, scpi

_RELAY_S = 0.015


class RelayEmulator(ScpiEmulator):
    def has_relay(self, channel: int) -> bool:
        raise NotImplementedError

    def relays(self, listed: str) -> list[int]:
        channels = parse_channels(listed)
        if not all(map(self.has_relay, channels)):
            raise ValueError(listed)
        return channels

    def set_relays(self, closed: frozenset[int]) -> None:
        self.terminals.drive(closed)

    def move_relays(self, closed: frozenset[int]) -> Slow:
        yield self.wait(_RELAY_S)
        self.set_relays(closed)
        return None

    @scpi("[ROUTe:]CLOSe?", argument=True)
    def are_closed(self, listed: str) -> str:
        return ",".join(str(int(c in self.terminals.output)) for c in self.relays(listed))
