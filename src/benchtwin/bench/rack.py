"""A bench's drivers, from connecting to the safe state."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache, partial, wraps
from typing import Any, NamedTuple, TypeVar

from benchtwin.bench.assembly import assemble_drivers
from benchtwin.bench.bench import Bench, Instrument
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.libraries import LibraryMember
from benchtwin.bench.limits import LimitedClock
from benchtwin.bench.locks import lock_instruments
from benchtwin.bench.seam import Seam
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.instruments import identity, roles
from benchtwin.instruments.analyzer import Analyzer
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.error_queue import ErrorQueueDriver
from benchtwin.instruments.library import LibraryDriver

T = TypeVar("T")

_ROLES = [kind for kind in vars(roles).values() if getattr(kind, "_is_runtime_protocol", False)]


class Call(NamedTuple):
    """A script's call on an instrument, which has passed the limits."""

    instrument: str
    method: str
    arguments: Mapping[str, Any]
    positional: int
    """How many of the arguments were given without their names."""
    is_repeatable: bool
    """A role's methods name an end state, or only ask."""
    send: Callable[[], Any]


class InstrumentRack:
    """All the instruments of a bench file. `bench` is the part of it that a script sees."""

    def __init__(
        self, bench_file: BenchFile, seam: Seam, script_clock: Clock | None = None
    ) -> None:
        self.bench_file = bench_file
        self.seam = seam
        self.drivers = assemble_drivers(bench_file.instruments, seam.new_port, seam.clock)
        for driver in self.drivers.values():
            if isinstance(driver, Analyzer) and bench_file.limits.max_power_dbm is not None:
                driver.max_power_dbm = bench_file.limits.max_power_dbm
        self.movers_first = dict(sorted(self.drivers.items(), key=lambda d: not d[1].moves_matter))
        self.identities: dict[str, str] = {}
        self.unsafe: list[str] = []
        """The instruments that `make_safe` last failed on."""
        self.carry_out: Callable[[Call], Any] = lambda call: call.send()
        """Every call of a script goes through this."""
        self.on_connected: Callable[[], object] = lambda: None
        self._is_ending = False
        self.script_clock = LimitedClock(script_clock or seam.clock, bench_file.limits)
        self.bench = Bench(
            {name: self._for_scripts(name, driver) for name, driver in self.drivers.items()},
            bench_file.rigs,
            self.script_clock,
            {} if seam.is_hardware or seam.twin is None else seam.twin.built,
        )

    @contextmanager
    def reserved(
        self, patience_s: float = 0.0, *, guarding: Collection[str] | None = None
    ) -> Iterator[None]:
        """Keep other runs off the instruments, and close the links at the end.

        A guardian takes only those that it is `guarding`, and other runs wait for it.
        """
        with ExitStack() as stack:
            if self.seam.is_hardware:
                stack.enter_context(lock_instruments(self.bench_file, patience_s, guarding))
            for driver in self.drivers.values():
                stack.callback(driver.link.close)
            yield

    def hurried(self, is_hurried: bool, action: Callable[..., T], *arguments: object) -> T:
        """Do something, and give up quickly on a silent instrument if `is_hurried`."""
        if not is_hurried:
            return action(*arguments)
        try:
            self._hurry(True)
            return action(*arguments)
        finally:
            self._hurry(False)

    def expect(self, identities: Mapping[str, str]) -> None:
        """Accept only the units that an earlier connection found."""
        for name in identities.keys() & self.drivers.keys():
            self.drivers[name].link.identity = identities[name]

    def identify(self, name: str) -> str:
        self.identities[name] = identity.establish(self.drivers[name])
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
        self.on_connected()
        for driver in self.drivers.values():
            driver.prepare()

    def make_safe(
        self, *, identify_first: bool = False, only: Collection[str] | None = None
    ) -> dict[str, str]:
        """Try each identified instrument, whatever the others do. Return the failures by name."""
        self._is_ending = True
        self._hurry(False)
        failures = {}
        for name, driver in self.movers_first.items():
            if only is not None and name not in only:
                continue
            # A store or a terminal that has gone must not get in the way.
            driver.link.notify = lambda text: None
            try:
                if identify_first:
                    identity.identify_and_make_safe(driver)
                elif name in self.identities:
                    driver.make_safe()
            except Exception as error:
                failures[name] = f"{name} may not be safe: {error}"
        self.unsafe = list(failures)
        return failures

    def _hurry(self, is_hurried: bool) -> None:
        for driver in self.drivers.values():
            driver.link.is_hurried = is_hurried

    def _for_scripts(self, name: str, driver: Driver) -> object:
        """The driver's own methods, within the limits. Raw commands stay out of reach."""
        methods = _script_methods(type(driver))
        own = Instrument(name, {m: self._guarded(name, driver, m, methods[m]) for m in methods})
        return LibraryMember(own) if isinstance(driver, LibraryDriver) else own

    def _guarded(
        self, name: str, driver: Driver, method_name: str, is_repeatable: bool
    ) -> Callable[..., Any]:
        method, limits = getattr(driver, method_name), self.bench_file.limits
        signature = inspect.signature(method)
        numeric = {k for k, p in signature.parameters.items() if p.annotation in (int, float)}
        bounds = limits.by_argument()

        @cache
        def name_positionals(count: int, *keywords: str) -> list[str]:
            try:
                signature.bind(*range(count), **dict.fromkeys(keywords))
            except TypeError as error:
                usage = ", ".join(f"{parameter}=..." for parameter in signature.parameters)
                raise InputError(f"{error}. Write `{name}.{method_name}({usage})`.") from None
            named = [k for k, p in signature.parameters.items() if p.kind < p.VAR_POSITIONAL]
            return [*named, *map(str, range(len(named), count))][:count]

        def send(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            with driver.link.lock:
                if self._is_ending:  # A script's thread may outlive it.
                    raise RunError(f"{name}.{method_name} was not sent, as the run has ended.")
                return method(*arguments, **keywords)

        @wraps(method)
        def call(*arguments: Any, **keywords: Any) -> Any:
            names = name_positionals(len(arguments), *keywords)
            values = dict(zip(names, arguments, strict=True), **keywords) if names else keywords
            for key, value in values.items():
                if key in numeric and not hasattr(value, "__float__"):
                    raise InputError(f"{name}: {key} must be a number, not {value!r}.")
                if key in bounds and not value <= bounds[key]:
                    raise InputError(
                        f"{name}: {key}={value:g} was not sent, as the bench file has"
                        f" limits.max_{key} = {bounds[key]:g}."
                    )
            if limits.max_duration_s is not None:
                self.script_clock.check_time(self.script_clock.now())
            sending = partial(send, arguments, keywords)
            return self.carry_out(
                Call(name, method_name, values, len(names), is_repeatable, sending)
            )

        return call


@cache
def _script_methods(kind: type[Driver]) -> dict[str, bool]:
    """The methods that a script may call, and whether each belongs to a role."""
    played = [role for role in _ROLES if issubclass(kind, role)]
    return {
        name: any(hasattr(role, name) for role in played)
        for name, _ in inspect.getmembers(kind, inspect.isfunction)
        if not (name.startswith("_") or hasattr(ErrorQueueDriver, name))
    }
