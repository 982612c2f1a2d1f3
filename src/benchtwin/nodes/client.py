"""Connections to a broker, through paho-mqtt."""

import secrets
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from benchtwin.bench.rigs.broker import PASSWORD_VARIABLE, Address, NetworkSettings
from benchtwin.errors import InputError, InstrumentError
from benchtwin.instruments.clock import Clock
from benchtwin.nodes.inbox import Delivery, Inbox

_ANSWER_TIMEOUT_S = 10.0
_KEEPALIVE_S = 30
_NAMED_SESSION_S = 7 * 24 * 3600
_UNNAMED_SESSION_S = 3600
_BACKLOG_LOOKS = 20
_BACKLOG_PAUSE_S = 0.15
_LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")


class _RefusedError(InstrumentError):
    pass


def _open(settings: NetworkSettings, prepare: Callable[[Client], None] | None = None) -> Client:
    """A client of `settings.broker` that reconnects by itself. `prepare` makes it a subscriber."""
    # Under MQTT 5 a subscriber can ask for a whole backlog at once. Some brokers lack it.
    if prepare:
        try:
            return _connect(settings, prepare, speaks_5=True)
        except _RefusedError:
            pass
    return _connect(settings, prepare, speaks_5=False)


def _disconnect(client: Client) -> None:
    client.disconnect()
    client.loop_stop()


def _connect(
    settings: NetworkSettings, prepare: Callable[[Client], None] | None, speaks_5: bool
) -> Client:
    address = Address.parse(settings.broker or "")
    client = Client(
        CallbackAPIVersion.VERSION2,
        settings.client_id or f"benchtwin-{secrets.token_hex(6)}",
        clean_session=None if speaks_5 else prepare is None,
        protocol=MQTTv5 if speaks_5 else MQTTv311,
        manual_ack=True,
    )
    client.reconnect_delay_set(1, 4)
    client.max_inflight_messages = 0  # No limit: an acknowledgement may wait for a whole batch.
    client.on_socket_open = _send_at_once
    if settings.username:
        client.username_pw_set(settings.username, settings.read_password())
    if address.uses_tls:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=settings.ca_file))
        except OSError as error:
            reason = "it has no PEM certificate" if isinstance(error, ssl.SSLError) else None
            raise InputError(f"{settings.ca_file}: {reason or error.strerror}.") from None
    answers: SimpleQueue[str] = SimpleQueue()
    client.on_connect = lambda _, __, ___, reason, ____: answers.put(str(reason))
    client.on_disconnect = lambda *_: answers.put("it hung up")
    if prepare:
        prepare(client)
    try:
        options = _lasting_session(settings) if speaks_5 else {}
        client.connect(address.host, address.port, _KEEPALIVE_S, **options)
    except ssl.SSLCertVerificationError as error:
        raise InstrumentError(
            f"the certificate of {address} is not trusted: {error.verify_message.rstrip('.')}."
            " Give the CA file that signed it, and the host name that it was made for."
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InstrumentError(f"cannot reach the broker {address}: {cause}.") from None
    client.loop_start()
    try:
        answer = answers.get(timeout=_ANSWER_TIMEOUT_S)
    except Empty:
        answer = "it does not answer"
    client.on_connect = client.on_disconnect = None
    if answer == "Success":
        return client
    _disconnect(client)
    if answer in _LOGIN_REFUSALS:
        raise InstrumentError(
            f"the broker {address} refused the login. Check the username, and the password in"
            f" {PASSWORD_VARIABLE} or its file."
        )
    hint = " If it needs TLS, write mqtts://." * (not address.uses_tls)
    raise _RefusedError(f"cannot connect to the broker {address}: {answer}.{hint}")


def _send_at_once(client: Client, _: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _lasting_session(settings: NetworkSettings) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = (
        _NAMED_SESSION_S if settings.client_id else _UNNAMED_SESSION_S
    )
    properties.ReceiveMaximum = 65535
    return {"clean_start": False, "properties": properties}


class Publisher:
    """One connection for any number of simulated nodes."""

    def __init__(self, settings: NetworkSettings) -> None:
        self.sent = 0
        self._acknowledged = 0
        self._settings = settings
        self._client = _open(settings)
        self._client.on_publish = self._on_acknowledged

    def send(self, node: str, payload: bytes) -> None:
        self._client.publish(f"{self._settings.topic}/{node}", payload, qos=1)
        self.sent += 1

    def require_acknowledged(self) -> None:
        deadline_s = time.monotonic() + _ANSWER_TIMEOUT_S
        while (missing := self.sent - self._acknowledged) > 0:
            if time.monotonic() > deadline_s:
                raise InstrumentError(
                    f"the broker did not acknowledge {missing} of {self.sent} messages."
                )
            time.sleep(0.01)

    def close(self) -> None:
        _disconnect(self._client)

    def _on_acknowledged(self, *_: object) -> None:
        self._acknowledged += 1


class Subscriber(Inbox):
    """A lasting session on another broker, which keeps each message until it is acknowledged."""

    def __init__(self, settings: NetworkSettings, clock: Clock) -> None:
        super().__init__(settings.topic, clock)
        self.address = str(settings.broker)
        self._connection = 0
        self._is_away = False
        self._client = client = _open(settings, self._prepare)
        client.on_connect = self._on_reconnect
        client.on_disconnect = self._on_disconnect
        granted: SimpleQueue[bool] = SimpleQueue()
        client.on_subscribe = lambda _, __, ___, codes, ____: granted.put(codes[0] == 1)
        self._subscribe()
        try:
            is_granted = granted.get(timeout=_ANSWER_TIMEOUT_S)
        except Empty:
            is_granted = False
        client.on_subscribe = None
        if not is_granted:
            self.close()
            raise InstrumentError(
                f"the broker {self.address} grants no subscription to {self._prefix}# with QoS 1."
            )
        self._gather_backlog()

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        for delivery in deliveries:
            connection, identifier, qos = delivery.receipt
            # On a later connection the identifier may stand for a message that is not stored yet.
            if connection == self._connection:
                self._client.ack(identifier, qos)

    def close(self) -> None:
        self._client.on_disconnect = None
        _disconnect(self._client)

    def _gather_backlog(self) -> None:
        """Wait for the backlog's end, since only a node's newest message dates its others."""
        for _ in range(_BACKLOG_LOOKS):
            before = len(self)
            time.sleep(_BACKLOG_PAUSE_S)
            if len(self) == before:
                return

    def _prepare(self, client: Client) -> None:
        client.on_message = self._on_message

    def _subscribe(self) -> None:
        if self._client.protocol == MQTTv5:
            # A retained message is of unknown age.
            options = SubscribeOptions(1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
            self._client.subscribe(f"{self._prefix}#", options=options)
        else:
            self._client.subscribe(f"{self._prefix}#", 1)

    def _on_message(self, client: Client, _: object, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = self._prefix
        self._deliver(topic, message.payload, (self._connection, message.mid, message.qos))

    def _on_reconnect(
        self, client: Client, _: object, __: object, reason: Any, *___: object
    ) -> None:
        if not reason.is_failure:
            self._subscribe()  # The broker may have forgotten the session.
            self._is_away = False
            self.outages.append(False)

    def _on_disconnect(self, *_: object) -> None:
        self._connection += 1
        if not self._is_away:
            self._is_away = True
            self.outages.append(True)
