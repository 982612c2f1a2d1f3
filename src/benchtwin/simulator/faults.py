"""Things that go wrong, at a set time or at random under the twin's seed."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from simpy import Event

from benchtwin.errors import InputError, unknown
from benchtwin.schema import Table
from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.world import World

Method = TypeVar("Method", bound=Callable[[Any], Iterator[None] | None])

_REPLY_FAULTS = ("no_reply", "late_reply", "cut_reply", "garbled_reply")
_LINK_FAULT_S = 5.0
_ABSENCE_S = 180.0
_GARBLED_BYTES = 4


def fault(kind: str, duration_s: float = math.inf) -> Callable[[Method], Method]:
    """Mark the method of an emulator, or of a rig's physics, that brings about a kind of fault.

    If the fault can pass, the method yields, and is resumed when the fault's duration is over.
    """

    def mark(method: Method) -> Method:
        method.__dict__.setdefault("faults", {})[kind] = duration_s
        return method

    return mark


class Fault(Table):
    """One `[[twin.faults]]` table."""

    kind: str
    instrument: str | None = None
    """Left out, it befalls every part of the bench that can have it."""
    other: str | None = None
    """For `swapped_ports`: the instrument with which it changes ports."""
    at_s: NonNegativeFloat = 0.0
    """When it happens or, if it is random, from when on."""
    duration_s: PositiveFloat | None = None
    mean_interval_s: float | None = Field(None, ge=0.01)
    probability: float | None = Field(None, ge=0, le=1)
    """For each reply."""

    @model_validator(mode="after")
    def _is_random_in_one_way(self) -> Self:
        if self.probability is not None and self.mean_interval_s is not None:
            raise ValueError("give probability or mean_interval_s, not both.")
        if self.kind == "swapped_ports" and None in (self.instrument, self.other):
            raise ValueError("name the two that change ports, as instrument and other.")
        if self.kind != "swapped_ports" and self.other is not None:
            raise ValueError("only swapped_ports has the key other.")
        return self


class _Cause(NamedTuple):
    begin: Callable[[], Iterator[None] | None]
    duration_s: float


class Injector:
    """Schedules faults, and brings each about in the parts of the twin that can have it."""

    def __init__(self, world: World, parts: Mapping[str, object]) -> None:
        self._world = world
        self._parts = parts
        self._numbers = itertools.count(1)
        self._lines: dict[str, _NoisyLine] = {}

    def add(self, table: Mapping[str, object], key: str) -> None:
        fault = Fault.parse(table, key)
        number = next(self._numbers)
        for name in self._victims(fault, key):
            random = self._world.random(f"fault {number} of {name}")
            if fault.probability is not None:
                self._line(name).hazards.append((fault, random))
            elif fault.at_s <= self._world.now() and fault.mean_interval_s is None:
                self._strike(fault, name, random)
            else:
                self._world.env.process(self._schedule(fault, name, random))

    def _victims(self, fault: Fault, key: str) -> list[str]:
        kinds = {name: self._kinds(name, fault) for name in self._parts}
        if fault.other is not None:
            linked = [name for name in kinds if "swapped_ports" in kinds[name]]
            if fault.other not in linked:
                raise InputError(f"{key}.other: {unknown('instrument', fault.other, linked)}")
        what = "kind of fault for this bench"
        if fault.instrument is not None:
            if fault.instrument not in kinds:
                known = [name for name in kinds if kinds[name]]
                raise InputError(f"{key}: {unknown('instrument', fault.instrument, known)}")
            kinds = {fault.instrument: kinds[fault.instrument]}
            what = f"kind of fault for {fault.instrument}"
        if not (victims := [name for name in kinds if fault.kind in kinds[name]]):
            raise InputError(
                f"{key}: {unknown(what, fault.kind, itertools.chain(*kinds.values()))}"
            )
        if fault.probability is not None and fault.kind not in _REPLY_FAULTS:
            raise InputError(
                f"{key}: only a reply's faults have a probability. Use mean_interval_s."
            )
        return victims

    def _schedule(
        self, fault: Fault, name: str, random: np.random.Generator
    ) -> Generator[Event, Any, None]:
        env = self._world.env
        yield env.timeout(max(fault.at_s - env.now, 0))
        while fault.mean_interval_s is not None:
            yield env.timeout(random.exponential(fault.mean_interval_s))
            self._strike(fault, name, random)
        self._strike(fault, name, random)

    def _strike(self, fault: Fault, name: str, random: np.random.Generator) -> None:
        if fault.kind in _REPLY_FAULTS:
            self._line(name).pending.append((fault, random))
            return
        # From the event loop, so that a run which has yet to begin listening hears of it too.
        self._world.after(0, partial(_announce, self._world, fault, name))
        cause = self._causes(name, fault)[fault.kind]
        if (course := cause.begin()) is not None:
            next(course)
            if (duration_s := fault.duration_s or cause.duration_s) < math.inf:
                self._world.after(duration_s, partial(_finish, course))

    def _kinds(self, name: str, fault: Fault) -> list[str]:
        part = self._parts[name]
        has_link = isinstance(part, Emulator) and part.has_link
        return [*(_REPLY_FAULTS if has_link else ()), *self._causes(name, fault)]

    def _causes(self, name: str, fault: Fault) -> dict[str, _Cause]:
        part, causes = self._parts[name], {}
        if isinstance(part, Emulator) and part.has_link:
            causes = {
                "dropped_link": _Cause(partial(_drop_link, part), _LINK_FAULT_S),
                "unplugged": _Cause(partial(_drop_link, part), _ABSENCE_S),
                "mute": _Cause(partial(self._mute, name), _ABSENCE_S),
                "swapped_ports": _Cause(partial(self._swap, name, fault.other), math.inf),
                "power_cycle": _Cause(
                    partial(part.cut_power, fault.duration_s or _LINK_FAULT_S), 0
                ),
            }
        for kind, method, default_s in _own_faults(type(part)):  # type: ignore[arg-type]
            causes[kind] = _Cause(getattr(part, method), default_s)
        return causes

    def _mute(self, name: str) -> Iterator[None]:
        self._line(name).mutings += 1
        yield
        self._line(name).mutings -= 1

    def _swap(self, name: str, other: str | None) -> Iterator[None]:
        one, two = self._emulator(name), self._emulator(other or name)
        one.wire.swap(two.wire)
        yield
        one.wire.swap(two.wire)

    def _emulator(self, name: str) -> Emulator:
        emulator = self._parts[name]
        assert isinstance(emulator, Emulator)
        return emulator

    def _line(self, name: str) -> "_NoisyLine":
        if name not in self._lines:
            self._emulator(name).interference = self._lines[name] = _NoisyLine(self._world, name)
        return self._lines[name]


class _NoisyLine:
    """What befalls one instrument's replies."""

    def __init__(self, world: World, name: str) -> None:
        self.pending: deque[tuple[Fault, np.random.Generator]] = deque()
        """Each of these takes one of the next replies."""
        self.hazards: list[tuple[Fault, np.random.Generator]] = []
        """Each of these may take any reply."""
        self.mutings = 0
        """While there is any, every reply is lost."""
        self._world = world
        self._name = name

    def __call__(self, data: bytes) -> Generator[Event, Any, bytes]:
        hits = [self.pending.popleft()] if self.pending else []
        for fault, random in self.hazards:
            if self._world.now() >= fault.at_s and random.random() < (fault.probability or 0):
                hits.append((fault, random))
        for fault, random in hits:
            _announce(self._world, fault, self._name)
            if fault.kind == "late_reply":
                yield self._world.env.timeout(fault.duration_s or _LINK_FAULT_S)
            elif fault.kind == "no_reply" or not data:
                data = b""
            elif fault.kind == "cut_reply":
                data = data[: random.integers(len(data))]
            else:
                count = min(_GARBLED_BYTES, len(data))
                start = random.integers(len(data) - count + 1)
                data = data[:start] + random.bytes(count) + data[start + count :]
        return b"" if self.mutings else data


@lru_cache(maxsize=256)
def _own_faults(model: type) -> list[tuple[str, str, float]]:
    """List what a class marks with `fault`: the kind, the method's name and the usual duration."""
    return [
        (kind, name, default_s)
        for owner in reversed(model.__mro__)
        for name, member in vars(owner).items()
        for kind, default_s in getattr(member, "faults", {}).items()
    ]


def _drop_link(emulator: Emulator) -> Iterator[None]:
    wire = emulator.wire
    wire.drop()
    yield
    wire.reconnect()


def _finish(course: Iterator[None]) -> None:
    next(course, None)


def _announce(world: World, fault: Fault, name: str) -> None:
    world.announce_fault(f"injected: {fault.kind.replace('_', ' ')} ({name})")
