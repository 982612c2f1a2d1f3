"""The embedded broker: amqtt, in a thread of its own."""

import asyncio
import logging
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from threading import Thread
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin

from benchtwin.bench.rigs.broker import Address
from benchtwin.errors import InputError
from benchtwin.instruments.clock import Clock
from benchtwin.nodes.inbox import Delivery, Inbox

_BACKLOG = 2048
_Receipt = asyncio.Future[None]

# amqtt logs each client that hangs up, which is no news in a network of radios.
logging.getLogger("amqtt").addHandler(logging.NullHandler())


class _HeldQueue(asyncio.Queue[Any]):
    """A client's queue, whose `put` waits until the message is stored.

    amqtt acknowledges right after `put`, and keeps nothing on disk. What it acknowledged any
    sooner would die with the process.
    """

    def __init__(self, receive: Callable[[Any], _Receipt]) -> None:
        super().__init__()
        self._receive = receive

    async def put(self, item: Any) -> None:
        await self._receive(item)
        super().put_nowait(item)

    def put_nowait(self, item: Any) -> None:
        self._receive(item)
        super().put_nowait(item)


class PublishHook(BaseAuthPlugin):  # type: ignore[misc]
    """Admits every client, and gives it a held queue."""

    receive: Callable[[Any], _Receipt]

    async def authenticate(self, *, session: Any) -> bool:
        session.delivered_message_queue = _HeldQueue(self.receive)
        session.is_anonymous = True  # Its session then ends with its connection.
        return True


class EmbeddedBroker(Inbox):
    def __init__(self, address: Address, topic: str, clock: Clock) -> None:
        super().__init__(topic, clock)
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            listener = socket.create_server(address[:2], family=family)
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]
            raise InputError(
                f"the embedded broker cannot listen on {address}: {reason}. Choose another"
                " address to listen on or, if a broker runs there, name it as the broker."
            ) from None
        # amqtt never drops a silent client, so a node that loses power would keep its socket.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self.address = str(address._replace(port=listener.getsockname()[1]))
        self._stop = asyncio.Event()
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = Thread(target=self._run, args=(listener, started), daemon=True)
        self._thread.start()
        self._loop = started.result()

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        def release() -> None:
            for delivery in deliveries:
                if not delivery.receipt.done():
                    delivery.receipt.set_result(None)

        self._loop.call_soon_threadsafe(release)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _run(self, listener: socket.socket, started: Future[asyncio.AbstractEventLoop]) -> None:
        try:
            with listener:
                asyncio.run(self._serve(listener, started))
        except Exception as error:
            started.set_exception(error)

    async def _serve(
        self, listener: socket.socket, started: Future[asyncio.AbstractEventLoop]
    ) -> None:
        loop = asyncio.get_running_loop()
        # Whatever a client does to its connection is its own affair.
        loop.set_exception_handler(lambda *_: None)
        plugins: dict[str, object] = {f"{__name__}.{PublishHook.__name__}": {}}
        listeners = {"default": {"type": "external"}}
        broker = Broker({"listeners": listeners, "plugins": plugins})
        broker.plugins_manager.get_plugin(PublishHook.__name__).receive = self._receive
        await broker.start()
        connected = partial(broker.stream_connected, listener_name="default")
        server = await asyncio.start_server(connected, sock=listener, backlog=_BACKLOG)
        started.set_result(loop)
        await self._stop.wait()
        server.close()
        await broker.shutdown()

    def _receive(self, message: Any) -> _Receipt:
        receipt: _Receipt = asyncio.get_running_loop().create_future()
        if not message.topic.startswith(self._prefix):
            receipt.set_result(None)
        elif not self._deliver(message.topic, message.data, receipt):
            receipt.cancel()
        return receipt
