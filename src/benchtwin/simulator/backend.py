"""A PyVISA backend whose resources are the twin's wires, on its virtual clock."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyvisa import ResourceManager, VisaIOError
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.rname import to_canonical_name
from pyvisa.typing import VISARMSession, VISASession

from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World

_numbers = itertools.count(1)


def resource_manager(world: World, wires: Mapping[str, Wire]) -> ResourceManager:
    """A resource manager that opens each wire by its VISA address."""
    # PyVISA caches libraries by path, so each twin needs its own.
    library = _TwinLibrary(f"twin {next(_numbers)}")
    library.world = world
    library.wires = {to_canonical_name(address): wire for address, wire in wires.items()}
    return ResourceManager(library)


@dataclass
class _Session:
    wire: Wire
    drops: int
    attributes: dict[Any, Any] = field(
        default_factory=lambda: {
            ResourceAttribute.timeout_value: 2000,
            ResourceAttribute.termchar: ord("\n"),
        }
    )


class _TwinLibrary(VisaLibraryBase):
    world: World
    wires: dict[str, Wire]

    def _init(self) -> None:
        self._sessions: dict[Any, _Session] = {}

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(_numbers)), StatusCode.success

    def list_resources(self, session: Any, query: str = "") -> tuple[str, ...]:
        return tuple(self.wires)

    def open(self, session: Any, resource_name: str, *_: Any) -> tuple[VISASession, StatusCode]:
        wire = self.wires.get(to_canonical_name(resource_name))
        if wire is None or not wire.is_connected:
            raise VisaIOError(StatusCode.error_resource_not_found)
        opened = VISASession(next(_numbers))
        self._sessions[opened] = _Session(wire, wire.drops)
        return opened, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        self._alive(session).wire.write(data)
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        opened = self._alive(session)
        unread, terminator = opened.wire.unread, opened.attributes[ResourceAttribute.termchar]
        timeout_s = opened.attributes[ResourceAttribute.timeout_value] / 1000
        if not self.world.run_until(
            lambda: len(unread) >= count or terminator in unread, timeout_s
        ):
            opened.wire.take()  # As on real links, a timeout loses the head of the reply.
            raise VisaIOError(StatusCode.error_timeout)
        if (end := unread.find(terminator, 0, count)) >= 0:
            return opened.wire.take(end + 1), StatusCode.success_termination_character_read
        return opened.wire.take(count), StatusCode.success_max_count_read

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session].attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def _alive(self, session: Any) -> _Session:
        opened = self._sessions[session]
        if opened.drops != opened.wire.drops:
            raise VisaIOError(StatusCode.error_connection_lost)
        return opened
