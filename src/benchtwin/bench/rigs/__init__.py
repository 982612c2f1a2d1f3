"""A rig is one `[wiring.NAME]` table, and the physics that `[twin.NAME]` puts behind it.

Each lives in the module of that name, as `RIG`.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Protocol

from benchtwin.errors import InputError, unknown
from benchtwin.schema import Table
from benchtwin.simulator.world import World

RIG_NAMES = ("by_hand", "gases", "laser", "liquids", "nodes", "plume", "saw", "sensors")


class Instruments(Protocol):
    """A bench's instruments, by name."""

    def __getitem__(self, name: str) -> Any: ...

    def simulation(self, kind: "type[Rig]") -> Any: ...


class Signal(NamedTuple):
    """How a probe reports a sensor."""

    channel: str
    unit: str


class Rig(Table):
    """The keys of a `[wiring]` table. `Physics` has those of its `[twin]` table."""

    Physics: ClassVar[type[Table]]

    def roles(self) -> Sequence[tuple[str, type]]:
        """The instruments that it wires together, each with the role that it must play."""
        raise NotImplementedError

    def check(self, rigs: Mapping[str, "Rig"], instruments: Mapping[str, Table]) -> None:
        """Refuse a bench that it cannot work on, given the other rigs and the instruments' keys."""

    def signals(self) -> Mapping[str, Signal]:
        """Say how each sensor that can have a film is reported, by its name."""
        return {}

    def parse_physics(
        self, table: Mapping[str, Any], key: str, measured: Mapping[str, Mapping[str, Any]]
    ) -> Table:
        """Read its `[twin]` table. `measured` has the keys that a calibration sets, by sensor."""
        return self.Physics.parse(table, key)

    def simulate(self, world: World, physics: Any, built: Mapping[str, Any]) -> object:
        """Connect physics to the instruments' terminals. Other rigs find the result in `built`."""
        raise NotImplementedError


def find_rig(name: str) -> type[Rig]:
    if name not in RIG_NAMES:
        raise InputError(f"wiring: {unknown('table', name, RIG_NAMES)}")
    rig: type[Rig] = import_module(f"{__name__}.{name}").RIG
    return rig
