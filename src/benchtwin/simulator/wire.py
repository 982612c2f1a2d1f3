"""The cable between a client and the emulators that listen on it."""

from collections.abc import Callable


class Wire:
    def __init__(self) -> None:
        self.listeners: list[Callable[[bytes], None]] = []
        self.unread = bytearray()

    def write(self, data: bytes) -> None:
        """From the client, to every instrument on the line."""
        for listener in self.listeners:
            listener(data)

    def reply(self, data: bytes) -> None:
        """From an instrument, to the client."""
        self.unread += data

    def take(self, count: int | None = None) -> bytes:
        data = bytes(self.unread[:count])
        del self.unread[:count]
        return data
