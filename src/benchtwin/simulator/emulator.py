"""What every emulator shares: splitting bytes into commands, and taking time over them."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from types import GeneratorType
from typing import Any, ClassVar, TypeAlias, TypeVar, cast

import numpy as np
from simpy import Event, Interrupt, Process

from benchtwin.schema import Table
from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World

Answer: TypeAlias = str | bytes | None
"""Text is sent with the terminator, bytes as they are."""
Slow: TypeAlias = Generator[Event, Any, Answer]
"""A handler that takes time yields `self.wait(...)`; later commands queue behind it."""

Handler = TypeVar("Handler", bound=Callable[..., Answer | Slow])

_LONGEST_LINE_BYTES = 65_536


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

    def __init__(self, name: str, world: World, wire: Wire, settings: Settings) -> None:
        self.name = name
        self.world = world
        self.wire = wire
        self.settings = settings
        self.terminals = world.terminals[name]
        self._partial_line = b""
        self._lines: deque[str] = deque()
        self._worker: Process | None = None
        self._deaf_until_s = 0.0
        self.interference: Callable[[bytes], Generator[Event, Any, bytes]] | None = None
        """May hold up or change each reply. Faults come in here."""
        if self.has_link:
            wire.listeners.append(self._receive)
        self.power_on()

    @cached_property
    def random(self) -> np.random.Generator:
        """This instrument's own noise, under the twin's seed."""
        return self.world.random(f"{self.name} noise")

    def power_on(self) -> None:
        """Take the state that the instrument has when it is switched on."""

    def split(self, line: str) -> Iterable[str]:
        """The commands in one line that are meant for this instrument."""
        return (line,)

    def refuse(self, error: ValueError | None) -> Answer:
        """React to a bad argument or, given None, to an unknown command."""
        return None

    def transmit(self, data: bytes) -> None:
        self.wire.reply(data)

    def wait(self, duration_s: float) -> Event:
        return self.world.env.timeout(duration_s)

    def cut_power(self, duration_s: float) -> None:
        """Forget all settings and commands, and hear nothing for a while."""
        self._deaf_until_s = self.world.now() + duration_s
        self._partial_line = b""
        self._lines.clear()
        if self._worker and self._is_busy():
            self._worker.interrupt()
            self._worker = None
        self.power_on()

    def _receive(self, data: bytes) -> None:
        if self.world.env.now < self._deaf_until_s:
            return
        *lines, partial_line = (self._partial_line + data).replace(b"\r", b"\n").split(b"\n")
        self._partial_line = partial_line[-_LONGEST_LINE_BYTES:]
        self._lines.extend([line.decode("latin-1") for line in lines if line])
        if self._lines and not self._is_busy():
            self._worker = self.world.env.process(self._work())

    def _is_busy(self) -> bool:
        """Asked of SimPy and not kept in a flag, since Ctrl-C can end the work at any point."""
        awaited = self._worker and self._worker.target
        return awaited is not None and not awaited.processed

    def _work(self) -> Generator[Event, Any, None]:
        with suppress(Interrupt):
            while self._lines:
                if commands := list(self.split(self._lines.popleft())):
                    yield self.wait(self.latency_s)
                    yield from self._answer(commands)

    def _answer(self, commands: list[str]) -> Generator[Event, Any, None]:
        joined = []
        for text in commands:
            answer = yield from self.execute(text)
            if isinstance(answer, str) and self.reply_separator:
                joined.append(answer)
            elif answer is not None:
                yield from self._send(answer)
        if joined and self.reply_separator:
            yield from self._send(self.reply_separator.join(joined))

    def _send(self, answer: str | bytes) -> Generator[Event, Any, None]:
        data = (answer + self.reply_end).encode() if isinstance(answer, str) else answer
        self.transmit((yield from self.interference(data)) if self.interference else data)

    def execute(self, text: str) -> Slow:
        found = _find_handler(cast(type, type(self)), text)
        if found is None:
            return self.refuse(None)
        handler, arguments = found
        try:
            answer = handler(self, *arguments)
            if isinstance(answer, GeneratorType):
                answer = yield from answer
        except ValueError as error:
            return self.refuse(error)
        return cast(Answer, answer)


@lru_cache(maxsize=1024)
def _find_handler(model: type, text: str) -> tuple[Callable[..., Any], tuple[str, ...]] | None:
    for owner in model.__mro__:
        for name, member in vars(owner).items():
            for pattern in getattr(member, "patterns", ()):
                if match := pattern.fullmatch(text):
                    return getattr(model, name), match.groups()
    return None
