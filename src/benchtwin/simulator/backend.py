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
_SUCCESS, _AT_TERMINATOR = StatusCode.success, StatusCode.success_termination_character_read
_MORE_TO_READ = StatusCode.success_max_count_read
_TIMEOUT_MS, _TERMINATOR = ResourceAttribute.timeout_value, ResourceAttribute.termchar
_STOPS_AT_TERMINATOR = ResourceAttribute.termchar_enabled


def resource_manager(world: World, wires: Mapping[str, Wire]) -> ResourceManager:
    """A resource manager that opens each wire by its VISA address."""
    # PyVISA caches libraries by path, so each twin needs its own.
    library = _TwinLibrary(f"twin {next(_numbers)}")
    library.world = world
    library.wires = {to_canonical_name(address): wire for address, wire in wires.items()}
    for address, wire in library.wires.items():
        wire.is_bus = address.endswith("INSTR") and not address.startswith("ASRL")
    return ResourceManager(library)


@dataclass
class _Session:
    wire: Wire
    drops: int
    timeout_s: float = 2.0
    terminator: int | None = ord("\n")
    attributes: dict[Any, Any] = field(
        default_factory=lambda: {
            _TIMEOUT_MS: 2000,
            _TERMINATOR: ord("\n"),
            _STOPS_AT_TERMINATOR: True,
        }
    )


class _TwinLibrary(VisaLibraryBase):
    world: World
    wires: dict[str, Wire]

    def _init(self) -> None:
        self._sessions: dict[Any, _Session] = {}

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(_numbers)), _SUCCESS

    def list_resources(self, session: Any, query: str = "") -> tuple[str, ...]:
        return tuple(self.wires)

    def open(self, session: Any, resource_name: str, *_: Any) -> tuple[VISASession, StatusCode]:
        wire = self.wires.get(to_canonical_name(resource_name))
        if wire is None or not wire.is_connected:
            raise VisaIOError(StatusCode.error_resource_not_found)
        opened = VISASession(next(_numbers))
        self._sessions[opened] = _Session(wire, wire.drops)
        return opened, _SUCCESS

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return _SUCCESS

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        self._alive(session).wire.write(data)
        return len(data), _SUCCESS

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        opened = self._alive(session)
        wire, terminator = opened.wire, opened.terminator
        unread, env = wire.unread, self.world.env
        deadline_s = self.world.now() + opened.timeout_s
        while not (unread and (size := wire.readable(count, terminator))):
            if env.peek() > deadline_s:
                self.world.sleep_until(deadline_s)
                wire.time_out()
                raise VisaIOError(StatusCode.error_timeout)
            env.step()
        data = wire.take(size)
        if data[-1] == terminator:
            return data, _AT_TERMINATOR
        is_at_end = wire.is_bus and wire.has_end and not unread
        return data, _SUCCESS if is_at_end else _MORE_TO_READ

    def clear(self, session: Any) -> StatusCode:
        wire = self._alive(session).wire
        if not wire.is_bus:
            raise VisaIOError(StatusCode.error_nonsupported_operation)
        wire.clear()
        return _SUCCESS

    def read_stb(self, session: Any) -> tuple[int, StatusCode]:
        return self._alive(session).wire.devices[0].status_byte(), _SUCCESS

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session].attributes.get(attribute, 0), _SUCCESS

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        opened = self._sessions[session]
        values = opened.attributes
        values[attribute] = attribute_state
        opened.timeout_s = values[_TIMEOUT_MS] / 1000
        opened.terminator = values[_TERMINATOR] if values[_STOPS_AT_TERMINATOR] else None
        return _SUCCESS

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return _SUCCESS

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return _SUCCESS

    def _alive(self, session: Any) -> _Session:
        opened = self._sessions[session]
        if opened.drops != opened.wire.drops:
            raise VisaIOError(StatusCode.error_connection_lost)
        return opened
