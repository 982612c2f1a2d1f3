"""What the parts of a twin share: time, chance, signals and the truth."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import simpy


class Truth(NamedTuple):
    unit: str
    read: Callable[[], float]


class Terminals:
    """Where one emulator meets the physics, so that neither knows the other's class.

    An actuator drives a value that the physics watches: a flow rate, a valve port. A meter senses
    through an input that the physics supplies, by channel if it has several.
    """

    def __init__(self) -> None:
        self.inputs: dict[Hashable, Callable[..., Any]] = {}
        self.output: Any = None
        self._watchers: list[Callable[[Any], None]] = []

    def drive(self, value: object) -> None:
        if value != self.output:
            self.output = value
            for watcher in self._watchers:
                watcher(value)

    def watch(self, watcher: Callable[[Any], None]) -> None:
        """Call `watcher` at each change of the output, and now if it has one."""
        self._watchers.append(watcher)
        if self.output is not None:
            watcher(self.output)


class _Environment(simpy.Environment):
    """Reads and sets SimPy's private `_now`, since a twin does little else. A test holds that."""

    def now_s(self) -> float:
        return float(self._now)

    def sleep_until(self, time_s: float) -> None:
        """As `run`, but several times faster when nothing happens in the meantime."""
        if time_s <= self._now:
            return
        if self.peek() <= time_s:
            self.run(until=time_s)
        else:
            self._now = float(time_s)


class World:
    """One seeded twin. It is also the virtual clock: sleeping on it runs the physics."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.env = _Environment()
        self.now, self.sleep_until = self.env.now_s, self.env.sleep_until
        self.terminals: defaultdict[str, Terminals] = defaultdict(Terminals)
        self.truths: dict[str, Truth] = {}
        """By `<name>_<unit>`, so that a result finds its own."""
        self.announce_fault: Callable[[str], object] = lambda text: None

    def after(self, delay_s: float, action: Callable[[], None]) -> None:
        self.env.timeout(delay_s).callbacks.append(lambda _: action())

    def random(self, source: str) -> np.random.Generator:
        """The stream of one noise source. Adding or dropping a source leaves the others alone."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=tuple(source.encode()))
        )


def deviates(random: np.random.Generator) -> Iterator[float]:
    """Standard normal ones, drawn many at a time because that is several times faster."""
    while True:
        yield from random.standard_normal(256).tolist()
