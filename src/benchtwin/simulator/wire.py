"""The cable between a client and the emulators that listen on it."""

from collections.abc import Callable


class Wire:
    def __init__(self) -> None:
        self.listeners: list[Callable[[bytes], None]] = []
        self.unread = bytearray()
        self.is_connected = True
        self.drops = 0
        """A connection that was made before the last drop is dead."""
        self.on_drop: Callable[[], None] = lambda: None

    def drop(self) -> None:
        """Nothing passes until `is_connected` is set again."""
        self.is_connected = False
        self.drops += 1
        self.unread.clear()
        self.on_drop()

    def write(self, data: bytes) -> None:
        """From the client, to every instrument on the line."""
        if self.is_connected:
            for listener in self.listeners:
                listener(data)

    def reply(self, data: bytes) -> None:
        """From an instrument, to the client."""
        if self.is_connected:
            self.unread += data

    def take(self, count: int | None = None) -> bytes:
        data = bytes(self.unread[:count])
        del self.unread[:count]
        return data
