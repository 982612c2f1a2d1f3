"""The twin's wires on sockets, VXI-11 and pseudo-terminals, in step with the wall clock."""

import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from benchtwin.simulator.vxi11 import Vxi11Session
from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World

_LONGEST_IDLE_S = 0.1
_RETRY_SEND_S = 0.002


class _Channel(Protocol):
    def fileno(self) -> int: ...
    def recv(self, count: int, /) -> bytes: ...
    def send(self, data: bytes, /) -> int: ...
    def close(self) -> None: ...


@dataclass(eq=False)
class _Client:
    channel: _Channel
    wire: Wire
    vxi11: Vxi11Session | None = None
    has_spoken: bool = False


class Server:
    """Serves wires to clients. One thread runs the physics and every connection.

    A reply goes to whoever spoke last. If nobody has, it goes to all who only listen.
    """

    def __init__(self, world: World, speed: float) -> None:
        self._world = world
        self._speed = speed
        # Unlike epoll, select wakes to the microsecond, which matters at a high speed.
        self._selector = selectors.SelectSelector()
        self._clients: dict[Wire, list[_Client]] = {}
        self._last_speaker: dict[Wire, _Client] = {}

    def listen(self, wire: Wire, host: str, *, vxi11: bool = False) -> int:
        """Serve `wire` on a free TCP port, and return its number."""
        listener = socket.create_server((host, 0))
        accept = partial(self._accept, listener, wire, vxi11)
        self._selector.register(listener, selectors.EVENT_READ, accept)
        self._clients.setdefault(wire, [])
        wire.on_drop = partial(self._hang_up, wire)
        return int(listener.getsockname()[1])

    def open_terminal(self, wire: Wire) -> str:
        """Serve `wire` on a pseudo-terminal, and return its device."""
        from benchtwin.simulator.pseudo_terminal import PseudoTerminal

        terminal = PseudoTerminal()
        self._attend(_Client(terminal, wire))
        return terminal.device

    def serve(self, should_stop: Callable[[], bool]) -> None:
        origin_s = time.perf_counter() - self._world.now() / self._speed
        is_sending = False
        while not should_stop():
            due_s = origin_s + self._world.env.peek() / self._speed - time.perf_counter()
            ready = self._wait(min(max(due_s, 0), _RETRY_SEND_S if is_sending else _LONGEST_IDLE_S))
            self._world.sleep_until((time.perf_counter() - origin_s) * self._speed)
            is_sending = self._send_replies()
            for attend in ready:
                attend()
            if ready:
                is_sending = self._send_replies()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()

    def _wait(self, most_s: float) -> list[Callable[[], None]]:
        if not self._selector.get_map():  # Windows refuses to select on nothing.
            time.sleep(most_s)
            return []
        return [key.data for key, _ in self._selector.select(most_s)]

    def _accept(self, listener: socket.socket, wire: Wire, vxi11: bool) -> None:
        with suppress(OSError):
            connection, _ = listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._attend(_Client(connection, wire, Vxi11Session(wire) if vxi11 else None))
            if not wire.is_connected:
                self._hang_up(wire)

    def _hang_up(self, wire: Wire) -> None:
        """Shut a wire's sockets. Each then reads as ended, and is closed like any other."""
        for client in self._clients[wire]:
            if isinstance(client.channel, socket.socket):
                with suppress(OSError):
                    client.channel.shutdown(socket.SHUT_RDWR)

    def _attend(self, client: _Client) -> None:
        self._clients.setdefault(client.wire, []).append(client)
        receive = partial(self._receive, client)
        self._selector.register(client.channel, selectors.EVENT_READ, receive)

    def _dismiss(self, client: _Client) -> None:
        self._selector.unregister(client.channel)
        self._clients[client.wire].remove(client)
        if self._last_speaker.get(client.wire) is client:
            del self._last_speaker[client.wire]
        client.channel.close()

    def _receive(self, client: _Client) -> None:
        channel, wire = client.channel, client.wire
        try:
            data = channel.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._dismiss(client)
            return
        if isinstance(channel, socket.socket) and hasattr(socket, "TCP_QUICKACK"):
            # pyvisa-py holds a query back until the write before it is acknowledged: 40 ms.
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._last_speaker[wire], client.has_spoken = client, True
        wire.is_bus = client.vxi11 is not None
        if client.vxi11 is None:
            wire.write(data)
            return
        try:
            client.vxi11.receive(data)
        except ValueError:
            self._dismiss(client)

    def _send_replies(self) -> bool:
        """Send what can be sent without waiting, and say whether anything is left."""
        is_left = False
        for wire, clients in self._clients.items():
            for client in clients:
                if client.vxi11:
                    client.vxi11.poll()
                    is_left |= _send(client.channel, client.vxi11.outgoing)
            speaker = self._last_speaker.get(wire)
            if speaker is None and (data := wire.take()):
                for client in clients:
                    if not (client.has_spoken or client.vxi11):
                        _send(client.channel, bytearray(data))
            elif speaker and not speaker.vxi11:
                is_left |= _send(speaker.channel, wire.unread)
        return is_left


def _send(channel: _Channel, data: bytearray) -> bool:
    """Remove from `data` what was sent, and say whether anything is left."""
    try:
        if data:
            del data[: channel.send(bytes(data))]
    except BlockingIOError:
        pass
    except OSError:
        data.clear()
    return bool(data)
