"""What the switch units have in common: a route is only believed once it is read back."""

from abc import abstractmethod
from collections.abc import Collection
from functools import lru_cache, partial
from itertools import compress

from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.scpi import ScpiDriver, channel_list

# The manuals' figures were not available; this is generous for a relay.
_SETTLING_S = 0.03


class SwitchUnit(ScpiDriver):
    _used: frozenset[int] = frozenset()
    _route: frozenset[int] = frozenset()
    _routes_since_supervision = 0

    @abstractmethod
    def _require_channels(self, channels: frozenset[int]) -> None:
        """Refuse channels that the installed modules cannot connect."""

    @abstractmethod
    def _releasing(self, channels: frozenset[int] | None, wanted: frozenset[int]) -> list[str]:
        """The commands that open these channels, or given None all, before `wanted` are closed."""

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._modules: dict[int, str] = {}
        self._closed: frozenset[int] | None = None
        self._known_routes: set[frozenset[int]] = set()

    @repeatable
    def route(self, channels: Collection[int]) -> None:
        wanted = frozenset(channels)
        if is_new := wanted not in self._known_routes:
            self._require_channels(wanted)
        closed, self._closed = self._closed, None
        self._used |= wanted
        self._route = wanted
        moves = self._releasing(None if closed is None else closed - wanted, wanted)
        if wanted:
            moves.append(f"ROUT:CLOS {channel_list(wanted)}")
        if is_new:  # A refused command may silence the rest of its line, and so go unexplained.
            while moves:
                self.send(moves.pop(0))
        self._verify_route(*moves)
        self.pause(_SETTLING_S)
        self._known_routes.add(wanted)
        self._closed = wanted
        self._routes_since_supervision += 1

    @repeatable
    def supervise(self) -> None:
        # A switch that is kept busy has its relays read back all the time.
        is_busy, self._routes_since_supervision = self._routes_since_supervision > 1, 0
        if self._route and self._closed is None:
            self.route(self._route)
        elif self._route and not is_busy:
            self._verify_route()

    def _forget_route(self) -> None:
        self._route, self._closed = frozenset(), None

    def _module_in(self, slot: int, query: str) -> str:
        if slot not in self._modules:
            # Nothing tells a damaged name from a module that is new to us, but a second copy.
            name = self.link.fetch_twice(f"{query} {slot}", lambda reply: reply.line().encode())
            self._modules[slot] = " ".join(name.decode().strip('"').split())
        return self._modules[slot]

    def _verify_route(self, *moves: str) -> None:
        """Make these moves and read all relays back, in one exchange."""
        if not self._used:
            return
        command = ";:".join([*moves, f"ROUT:CLOS? {channel_list(self._used)}"])
        closed = self.link.query(command, partial(_parse_closed, self._used))
        if closed != self._route:
            channel = min(closed ^ self._route)
            move = "open" if channel in closed else "close"
            raise self.link.failure(command, f"relay {channel} did not {move}. Check the module.")


@lru_cache(maxsize=64)
def _parse_closed(channels: frozenset[int], reply: str) -> frozenset[int]:
    states = reply.split(",")
    if len(states) != len(channels) or not set(states) <= {"0", "1"}:
        raise ValueError(f"{reply!r} is not the state of {len(channels)} relays")
    return frozenset(compress(sorted(channels), map(int, states)))
