"""What every emulator shares: splitting bytes into commands, and taking time over them."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from types import GeneratorType
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from simpy import Event, Timeout

from benchtwin.schema import Table
from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World, deviates

Answer: TypeAlias = str | bytes | None
"""Text is sent with the terminator, bytes as they are."""
Slow: TypeAlias = Generator[Event, Any, Answer]
"""A handler that takes time yields `self.wait(...)`; later commands queue behind it."""
Dialects: TypeAlias = Mapping[str, Mapping[str, object]]
"""The ways in which real units differ, by name, each as keys of the emulator's `Settings`."""

Handler = TypeVar("Handler", bound=Callable[..., Answer | Slow])

_LONGEST_LINE_BYTES = 65_536
_MESSAGE_AVAILABLE = 16


def command(pattern: str) -> Callable[[Handler], Handler]:
    """Mark a method as the handler of commands that match. It is passed the pattern's groups."""

    def mark(handler: Handler) -> Handler:
        handler.__dict__.setdefault("patterns", []).append(re.compile(pattern, re.ASCII))
        return handler

    return mark


class Emulator:
    """An instrument as seen from its connector. A handler refuses by raising `ValueError`."""

    class Settings(Table):
        """The model's keys under `[twin.instruments.NAME]`."""

    has_link: ClassVar[bool] = True
    reply_end: ClassVar[str] = "\n"
    reply_separator: ClassVar[str | None] = None
    """Joins the answers to one line of commands. Without it, each is a reply of its own."""
    latency_s: ClassVar[float] = 0.002
    """The time for one command. No source states it for any model, so it is a plausible guess."""
    dialects: ClassVar[Dialects] = {}
    """The contract tests run on each."""

    def __init__(self, name: str, world: World, wire: Wire, settings: Settings) -> None:
        self.name = name
        self.world = world
        self.wire = wire
        self.settings = settings
        self.terminals = world.terminals[name]
        self._partial_line = b""
        self._lines: deque[bytes] = deque()
        self._worker: Generator[Event, Any, None] | None = None
        self._awaited: Event | None = None
        self._deaf_until_s = 0.0
        self.interference: Callable[[bytes], Generator[Event, Any, bytes]] | None = None
        """May hold up or change each reply. Faults come in here."""
        if self.has_link:
            wire.devices.append(self)
        self.power_on()

    @cached_property
    def random(self) -> np.random.Generator:
        """This instrument's own noise, under the twin's seed."""
        return self.world.random(f"{self.name} noise")

    @cached_property
    def _deviates(self) -> Iterator[float]:
        """The same noise, for an instrument that needs only standard normal numbers."""
        return deviates(self.random)

    def power_on(self) -> None:
        """Take the state that the instrument has when it is switched on."""

    def cut_messages(self, data: bytes) -> tuple[list[bytes], bytes]:
        """Cut what has come in into whole lines, or a binary protocol's frames, and the rest."""
        *lines, rest = data.replace(b"\r", b"\n").split(b"\n")
        return lines, rest

    def split(self, line: str) -> Iterable[str]:
        """The commands in one line that are meant for this instrument."""
        return (line,)

    def refuse(self, error: ValueError | None) -> Answer:
        """React to a bad argument or, given None, to an unknown command."""
        return None

    def transmit(self, data: bytes) -> None:
        self.wire.reply(data)

    def wait(self, duration_s: float) -> Event:
        return Timeout(self.world.env, duration_s)

    def cut_power(self, duration_s: float) -> None:
        """Forget all settings and commands, and hear nothing for a while."""
        self._deaf_until_s = self.world.now() + duration_s
        self.on_device_clear()
        self.power_on()

    def on_device_clear(self) -> None:
        """End the command in hand, and forget those behind it. Settings stay."""
        self._partial_line = b""
        self._lines.clear()
        if self._worker and self._is_busy():
            self._worker.close()
        self._awaited = None

    def on_unread_reply(self) -> None:
        """React to a new message on a bus, when the last reply has not been read."""

    def on_empty_read(self) -> None:
        """React to a read on a bus, when there is nothing to say."""

    def on_read_timeout(self) -> None:
        if not self._is_busy():
            self.on_empty_read()

    def status_byte(self) -> int:
        """Answer a serial poll."""
        return _MESSAGE_AVAILABLE if self.wire.unread else 0

    def on_bytes(self, data: bytes) -> None:
        if self._deaf_until_s and self.world.now() < self._deaf_until_s:
            return
        lines, rest = self.cut_messages(self._partial_line + data)
        if rest and self.wire.is_bus:  # END ends a message, as a line end does.
            lines, rest = [*lines, rest], b""
        self._partial_line = rest[-_LONGEST_LINE_BYTES:]
        self._lines.extend(filter(None, lines))
        if self._lines and not self._is_busy():
            self._worker, self._awaited = self._work(), None
            self._resume(None)

    def _is_busy(self) -> bool:
        """Say whether a command is in hand. A flag would go stale if Ctrl-C ended the work."""
        return self._awaited is not None and self._awaited.callbacks is not None

    def _resume(self, event: Event | None) -> None:
        """Run the work up to its next wait. A SimPy process would cost two more events a line."""
        while self._worker and event is self._awaited:
            try:
                event = self._awaited = self._worker.send(event and event.value)
            except StopIteration:
                return
            if event.callbacks is not None:  # SimPy takes them away when the event is over.
                event.callbacks.append(self._resume)
                return

    def _work(self) -> Generator[Event, Any, None]:
        while self._lines:
            if commands := tuple(self.split(self._lines.popleft().decode("latin-1"))):
                if self.wire.unread and self.wire.is_bus:
                    self.on_unread_reply()
                yield self.wait(self.latency_s)
                joined = []
                for text in commands:
                    answer = yield from self.execute(text)
                    if answer is None:
                        continue
                    if self.reply_separator and isinstance(answer, str):
                        joined.append(answer)
                    else:
                        yield from self._send(answer)
                if joined and self.reply_separator:
                    yield from self._send(self.reply_separator.join(joined))

    def _send(self, answer: str | bytes) -> Generator[Event, Any, None]:
        whole = (answer + self.reply_end).encode() if isinstance(answer, str) else answer
        data = (yield from self.interference(whole)) if self.interference else whole
        self.transmit(data)
        self.wire.has_end = len(data) == len(whole)

    def execute(self, text: str) -> Slow:
        found = _find_handler(type(self), text)  # type: ignore[arg-type]
        if found is None:
            return self.refuse(None)
        handler, arguments = found
        try:
            answer: Answer = handler(self, *arguments)
            if isinstance(answer, GeneratorType):
                answer = yield from answer
        except ValueError as error:
            return self.refuse(error)
        return answer


@lru_cache(maxsize=1024)
def _find_handler(model: type, text: str) -> tuple[Callable[..., Any], tuple[str, ...]] | None:
    for owner in model.__mro__:
        for name, member in vars(owner).items():
            for pattern in getattr(member, "patterns", ()):
                if match := pattern.fullmatch(text):
                    return getattr(model, name), match.groups()
    return None
