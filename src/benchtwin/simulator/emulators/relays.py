"""The relays of a switch unit. It drives the set of closed channels."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

from benchtwin.simulator.emulator import Slow
from benchtwin.simulator.faults import fault
from benchtwin.simulator.scpi_emulator import ScpiEmulator, parse_channels, scpi

_RELAY_S = 0.015


class RelayEmulator(ScpiEmulator):
    _is_stuck = False

    @fault("stuck_relay")
    def stick(self) -> Iterator[None]:
        self._is_stuck = True
        yield
        self._is_stuck = False

    def has_relay(self, channel: int) -> bool:
        raise NotImplementedError

    @cached_property
    def relays(self) -> Callable[[str], tuple[int, ...]]:
        """Gives the channels in a list, and refuses one that has no relay."""
        return lru_cache(maxsize=64)(self._find_relays)

    def _find_relays(self, listed: str) -> tuple[int, ...]:
        channels = parse_channels(listed)
        if not all(map(self.has_relay, channels)):
            raise ValueError(listed)
        return channels

    def set_relays(self, closed: frozenset[int]) -> None:
        if not self._is_stuck:
            self.terminals.drive(closed)

    def move_relays(self, closed: frozenset[int]) -> Slow:
        yield self.wait(_RELAY_S)
        self.set_relays(closed)
        return None

    @scpi("[ROUTe:]CLOSe?", argument=True)
    def are_closed(self, listed: str) -> str:
        closed = self.terminals.output
        return ",".join(["1" if channel in closed else "0" for channel in self.relays(listed)])
