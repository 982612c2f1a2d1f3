"""Hands messages from a network thread to the thread that stores them."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from threading import Condition
from typing import Any, NamedTuple

from benchtwin.instruments.clock import Clock
from benchtwin.nodes.message import LARGEST_BYTES

_MOST_WAITING = 100_000


class Delivery(NamedTuple):
    node: str
    """What follows the network's topic."""
    payload: bytes
    arrival_s: float
    receipt: Any
    """What its inbox needs to acknowledge it."""


class Inbox(ABC):
    """Receives from the moment it is made. No sender hears of an arrival before `acknowledge`."""

    address: str

    def __init__(self, topic: str, clock: Clock) -> None:
        self.outages: deque[bool] = deque()
        """True for each loss of the broker, and False for each return."""
        self._prefix = f"{topic}/"
        self._clock = clock
        self._waiting: deque[Delivery] = deque()
        self._arrival = Condition()

    def __len__(self) -> int:
        return len(self._waiting)

    def wait(self, timeout_s: float, beyond: int = 0) -> bool:
        """Wait, in real time, until it holds more than so many messages, and say if it does."""
        with self._arrival:
            return self._arrival.wait_for(lambda: len(self) > beyond, timeout_s)

    def take(self) -> list[Delivery]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    @abstractmethod
    def acknowledge(self, deliveries: Sequence[Delivery]) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def _deliver(self, topic: str, payload: bytes | bytearray, receipt: object) -> bool:
        """Queue a message, and say if there was room. If not, it will count as lost."""
        if len(self._waiting) >= _MOST_WAITING:
            return False
        node, enough = topic.removeprefix(self._prefix)[:100], bytes(payload[: LARGEST_BYTES + 1])
        self._waiting.append(Delivery(node, enough, self._clock.now(), receipt))
        with self._arrival:
            self._arrival.notify()
        return True
