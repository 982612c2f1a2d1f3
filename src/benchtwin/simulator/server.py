"""The twin's wires on sockets and pseudo-terminals, in step with the wall clock."""

import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol
from weakref import WeakKeyDictionary

from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World

_LONGEST_IDLE_S = 0.1
_RETRY_SEND_S = 0.002


class _Client(Protocol):
    def fileno(self) -> int: ...
    def recv(self, count: int, /) -> bytes: ...
    def send(self, data: bytes, /) -> int: ...
    def close(self) -> None: ...


class Server:
    """One thread runs the physics and every connection. A reply goes to whoever spoke last."""

    def __init__(self, world: World, speed: float) -> None:
        self._world = world
        self._speed = speed
        # Unlike epoll, select wakes to the microsecond, which matters at a high speed.
        self._selector = selectors.SelectSelector()
        self._last_speaker: dict[Wire, _Client] = {}
        self._connections: WeakKeyDictionary[socket.socket, Wire] = WeakKeyDictionary()

    def listen(self, wire: Wire, host: str) -> int:
        """Serve `wire` on a free TCP port, and return its number."""
        listener = socket.create_server((host, 0))
        self._selector.register(
            listener, selectors.EVENT_READ, partial(self._accept, listener, wire)
        )
        wire.on_drop = partial(self._hang_up, wire)
        return int(listener.getsockname()[1])

    def open_terminal(self, wire: Wire) -> str:
        """Serve `wire` on a pseudo-terminal, and return its device."""
        from benchtwin.simulator.pseudo_terminal import PseudoTerminal

        terminal = PseudoTerminal()
        self._attend(terminal, wire)
        return terminal.device

    def serve(self, should_stop: Callable[[], bool]) -> None:
        origin_s = time.perf_counter() - self._world.now() / self._speed
        while not should_stop():
            due_s = origin_s + self._world.env.peek() / self._speed - time.perf_counter()
            is_sending = any(wire.unread for wire in self._last_speaker)
            idle_s = min(max(due_s, 0), _RETRY_SEND_S if is_sending else _LONGEST_IDLE_S)
            ready = self._selector.select(idle_s)
            self._world.sleep_until((time.perf_counter() - origin_s) * self._speed)
            self._send_replies()
            for key, _ in ready:
                key.data()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()

    def _accept(self, listener: socket.socket, wire: Wire) -> None:
        with suppress(OSError):
            connection, _ = listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._attend(connection, wire)
            self._connections[connection] = wire
            if not wire.is_connected:
                self._hang_up(wire)

    def _hang_up(self, wire: Wire) -> None:
        """Each socket then reads as ended, and is closed like any other that has."""
        for connection in (c for c, its_wire in self._connections.items() if its_wire is wire):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _attend(self, client: _Client, wire: Wire) -> None:
        self._selector.register(client, selectors.EVENT_READ, partial(self._receive, client, wire))

    def _receive(self, client: _Client, wire: Wire) -> None:
        try:
            data = client.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._selector.unregister(client)
            client.close()
            return
        if isinstance(client, socket.socket) and hasattr(socket, "TCP_QUICKACK"):
            # pyvisa-py holds a query back until the write before it is acknowledged: 40 ms.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._last_speaker[wire] = client
        wire.write(data)

    def _send_replies(self) -> None:
        for wire, client in self._last_speaker.items():
            try:
                if wire.unread:
                    wire.take(client.send(bytes(wire.unread)))
            except BlockingIOError:
                pass
            except OSError:
                wire.take()
