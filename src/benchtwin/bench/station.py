"""A bench's drivers, from connecting to the safe state."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import Any

from benchtwin.bench.assembly import assemble_drivers
from benchtwin.bench.bench import Bench, Instrument
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.limits import LimitedClock
from benchtwin.bench.locks import lock_instruments
from benchtwin.bench.seam import Seam
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.error_queue import ErrorQueueDriver

_ORDERS = ("start", "stop", "select", "set_flow")


class Station:
    def __init__(self, bench_file: BenchFile, seam: Seam) -> None:
        self.bench_file = bench_file
        self.seam = seam
        self.drivers = assemble_drivers(bench_file.instruments, seam.new_port, seam.clock)
        self._movers_first = sorted(self.drivers.items(), key=lambda item: not item[1].moves_matter)
        self.identities: dict[str, str] = {}
        self.on_order: Callable[[str, str], object] = lambda instrument, order: None
        """Is told of each order to a pump, a valve or a flow controller."""
        self.bench = Bench(
            {name: self._for_scripts(name, driver) for name, driver in self.drivers.items()},
            bench_file.rigs,
            LimitedClock(seam.clock, bench_file.limits),
            {} if seam.is_hardware or seam.twin is None else seam.twin.built,
        )

    @contextmanager
    def reserved(self, patience_s: float = 0.0) -> Iterator[None]:
        """Keep other runs off the instruments, and close the links at the end."""
        with ExitStack() as stack:
            if self.seam.is_hardware:
                stack.enter_context(lock_instruments(self.bench_file, patience_s))
            for driver in self.drivers.values():
                stack.callback(driver.link.close)
            yield

    def identify(self, name: str) -> str:
        self.drivers[name].link.open()
        self.identities[name] = self.drivers[name].identify()
        return self.identities[name]

    def connect(self) -> None:
        """Identify every instrument before changing any, and name all that fail."""
        failures = []
        for name in self.drivers:
            try:
                self.identify(name)
            except BenchtwinError as error:
                failures.append(str(error))
        if failures:
            raise RunError("\n".join(dict.fromkeys(failures)))
        for driver in self.drivers.values():
            driver.prepare()

    def supervise(self) -> None:
        """A pump that a power cut has stopped would otherwise go unnoticed."""
        for _, driver in self._movers_first:
            driver.supervise()

    def make_safe(self, *, identify_first: bool = False) -> dict[str, str]:
        """Try each identified instrument, whatever the others do. Return the failures by name."""
        failures = {}
        for name, driver in self._movers_first:
            # A store or a terminal that has gone must not get in the way.
            driver.link.notify = lambda text: None
            try:
                if identify_first:
                    self.identify(name)
                if name in self.identities:
                    driver.make_safe()
            except Exception as error:
                failures[name] = f"{name} may not be safe: {error}"
        return failures

    def _for_scripts(self, name: str, driver: Driver) -> Instrument:
        """The driver's own methods, within the limits. Raw commands stay out of reach."""
        methods = inspect.getmembers(type(driver), inspect.isfunction)
        own = [m for m, _ in methods if not (m.startswith("_") or hasattr(ErrorQueueDriver, m))]
        return Instrument(name, {m: self._guarded(name, getattr(driver, m)) for m in own})

    def _guarded(self, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        signature, limits = inspect.signature(method), self.bench_file.limits
        numeric = {k for k, p in signature.parameters.items() if p.annotation in (int, float)}

        @wraps(method)
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                values = signature.bind(*arguments, **keywords).arguments | keywords
            except TypeError as error:
                usage = ", ".join(f"{parameter}=..." for parameter in signature.parameters)
                raise InputError(f"{error}. Write `{name}.{method.__name__}({usage})`.") from None
            for key, value in values.items():
                if key in numeric and not hasattr(value, "__float__"):
                    raise InputError(f"{name}: {key} must be a number, not {value!r}.")
            limits.check_arguments(name, values)
            if limits.max_duration_s is not None:
                limits.check_time(self.seam.clock.now())
            answer = method(*arguments, **keywords)
            if method.__name__ in _ORDERS:
                listed = [*map(str, arguments), *(f"{k}={_brief(v)}" for k, v in keywords.items())]
                self.on_order(name, " ".join([method.__name__, *listed]))
            return answer

        return call


def _brief(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
