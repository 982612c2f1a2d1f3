"""What the switch units have in common: a route is only believed once it is read back."""

from abc import abstractmethod
from collections.abc import Collection
from functools import partial

from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.scpi import ScpiDriver, channel_list

# The manuals' figures were not available; this is generous for a relay.
_SETTLING_S = 0.03


class SwitchUnit(ScpiDriver):
    _used: frozenset[int] = frozenset()
    _route: frozenset[int] = frozenset()

    @abstractmethod
    def _require_channels(self, channels: frozenset[int]) -> None:
        """Refuse channels that the installed modules cannot connect."""

    @abstractmethod
    def _release(self, channels: frozenset[int] | None, wanted: frozenset[int]) -> None:
        """Open these channels, or given None all of them, before `wanted` are closed."""

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._modules: dict[int, str] = {}
        self._closed: frozenset[int] | None = None

    @repeatable
    def route(self, channels: Collection[int]) -> None:
        wanted = frozenset(channels)
        self._require_channels(wanted)
        closed, self._closed = self._closed, None
        self._used |= wanted
        self._route = wanted
        self._release(None if closed is None else closed - wanted, wanted)
        if wanted:
            self.send(f"ROUT:CLOS {channel_list(wanted)}")
            self.pause(_SETTLING_S)
        self._verify_route()
        self._closed = wanted

    @repeatable
    def supervise(self) -> None:
        if self._route and self._closed is None:
            self.route(self._route)
        elif self._route:
            self._verify_route()

    def _forget_route(self) -> None:
        self._route, self._closed = frozenset(), None

    def _module_in(self, slot: int, query: str) -> str:
        if slot not in self._modules:
            # Nothing tells a damaged name from a module that is new to us, but a second copy.
            name = self.link.fetch_twice(f"{query} {slot}", lambda reply: reply.line().encode())
            self._modules[slot] = " ".join(name.decode().strip('"').split())
        return self._modules[slot]

    def _verify_route(self) -> None:
        if not self._used:
            return
        command = f"ROUT:CLOS? {channel_list(self._used)}"
        closed = self.link.query(command, partial(_parse_closed, sorted(self._used)))
        for channel in sorted(closed ^ self._route):
            move = "open" if channel in closed else "close"
            raise self.link.failure(command, f"relay {channel} did not {move}. Check the module.")


def _parse_closed(channels: list[int], reply: str) -> set[int]:
    states = reply.split(",")
    if len(states) != len(channels) or not set(states) <= {"0", "1"}:
        raise ValueError(f"{reply!r} is not the state of {len(channels)} relays")
    return {channel for channel, state in zip(channels, states, strict=True) if state == "1"}
