"""The cable between a client and the emulators that listen on it."""

from collections.abc import Callable
from typing import Protocol


class Device(Protocol):
    """What a wire needs of an emulator."""

    wire: "Wire"

    def on_bytes(self, data: bytes) -> None: ...
    def on_device_clear(self) -> None: ...
    def on_read_timeout(self) -> None: ...
    def status_byte(self) -> int: ...


class Wire:
    """Carries bytes both ways, and keeps the replies until they are read."""

    def __init__(self) -> None:
        self.devices: list[Device] = []
        self.unread = bytearray()
        self.is_bus = False
        """The client is on GPIB, VXI-11 or USB, where IEEE 488.2's message rules hold."""
        self.has_end = False
        """The last unread byte ends a reply. A bus tells the client so, by END."""
        self.drops = 0
        """A connection that was made before the last drop is dead."""
        self.on_drop: Callable[[], None] = lambda: None
        self._outages = 0

    @property
    def is_connected(self) -> bool:
        return not self._outages

    def drop(self) -> None:
        """End all connections. Nothing passes until each drop has had its `reconnect`."""
        self._outages += 1
        self.drops += 1
        self.unread.clear()
        self.on_drop()

    def reconnect(self) -> None:
        self._outages -= 1

    def swap(self, other: "Wire") -> None:
        """Give each wire the other's instruments, as when two adapters change names."""
        self.devices, other.devices = other.devices, self.devices
        for wire in (self, other):
            for device in wire.devices:
                device.wire = wire
            wire.drop()
            wire.reconnect()

    def write(self, data: bytes) -> None:
        """Pass bytes from the client to every instrument on the line."""
        if not self._outages:
            for device in self.devices:
                device.on_bytes(data)

    def reply(self, data: bytes) -> None:
        """Pass bytes from an instrument to the client."""
        if not self._outages:
            self.unread += data
            self.has_end = False

    def take(self, count: int | None = None) -> bytes:
        data = bytes(self.unread[:count])
        del self.unread[:count]
        return data

    def readable(self, count: int, terminator: int | None) -> int:
        """Give the number of bytes with which a read would end now, or 0 if it has to wait."""
        unread = self.unread
        if terminator is not None and (end := unread.find(terminator, 0, count)) >= 0:
            return end + 1
        if len(unread) >= count:
            return count
        return len(unread) if self.is_bus and self.has_end else 0

    def time_out(self) -> None:
        """End a read in vain. As on real links, that loses the head of the reply."""
        if not self.take() and self.is_bus:
            for device in self.devices:
                device.on_read_timeout()

    def clear(self) -> None:
        """Send a device clear."""
        self.unread.clear()
        for device in self.devices:
            device.on_device_clear()
