"""All that differs between hardware and the twin: where ports lead, and the clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, cast

from pyvisa import ResourceManager

from benchtwin.bench.assembly import hardware_port
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.instrument_entry import InstrumentEntry
from benchtwin.bench.libraries import library_port
from benchtwin.bench.twin import Twin
from benchtwin.errors import InputError
from benchtwin.instruments.clock import Clock, WallClock
from benchtwin.instruments.port import Port, VisaPort
from benchtwin.instruments.roles import Detector, Digitizer, NetworkAnalyzer, Scanner
from benchtwin.simulator.world import World

_METERS = (NetworkAnalyzer, Scanner, Detector, Digitizer)

PortCall = Callable[..., bytes | None]


@dataclass(frozen=True)
class Seam:
    """Where a run's ports lead, and its clock."""

    clock: Clock
    new_port: Callable[[InstrumentEntry], Port]
    twin: Twin | None = None
    """Present if it is the twin that is measured, so that its truth applies."""
    is_hardware: bool = False
    speed: float = math.inf
    """The clock's seconds in each real one."""

    @property
    def is_real_time(self) -> bool:
        """False for a twin that runs as fast as it can."""
        return not isinstance(self.clock, World)


def twin_seam(bench_file: BenchFile, seed: int, speed: float | None = None) -> Seam:
    """Use the twin, in virtual time: as fast as it goes, or at `speed` times real time."""
    if speed is not None and not 0 < speed < 1e9:
        raise InputError(f"the speed must be above zero, not {speed:g}.")
    twin = Twin(bench_file, seed)
    clock = twin.world if speed is None else _InStep(twin.world, WallClock(speed))
    return Seam(clock, _twin_ports(twin.resource_manager), twin, speed=speed or math.inf)


def hardware_seam(bench_file: BenchFile, seed: int = 0, *, start_s: float = 0.0) -> Seam:
    """Use the instruments and the wall clock. Those marked as simulated stay in a twin."""
    wall = WallClock(speed := bench_file.connection.speed, start_s)
    manager = cache(lambda: ResourceManager(bench_file.connection.visa_library))

    def real_port(entry: InstrumentEntry) -> Port:
        is_served = bench_file.connection.served
        return library_port(entry, manager, reaches_twin=is_served) or hardware_port(entry, manager)

    if not bench_file.simulated:
        return Seam(wall, real_port, is_hardware=True, speed=speed)
    twin = Twin(bench_file, seed)
    twin_port = _twin_ports(twin.resource_manager)

    def new_port(entry: InstrumentEntry) -> Port:
        def simulated(call: PortCall, method: str, *arguments: Any) -> bytes | None:
            twin.world.sleep_until(wall.now())
            try:
                return call(*arguments)
            finally:
                wall.sleep_until(twin.world.now())

        def mirrored(call: PortCall, method: str, *arguments: Any) -> bytes | None:
            answer = call(*arguments)
            if method == "write" and (wire := twin.wires.get(entry.address)):
                twin.world.sleep_until(wall.now())
                wire.take()
                wire.write(arguments[0])
            return answer

        if entry.name in bench_file.simulated:
            return intercepted(twin_port(entry), simulated)
        return intercepted(real_port(entry), mirrored)

    meters = {n for n, e in bench_file.instruments.items() if issubclass(e.model.driver, _METERS)}
    has_truth = meters <= bench_file.simulated
    clock = _InStep(wall, twin.world)
    return Seam(clock, new_port, twin if has_truth else None, is_hardware=True, speed=speed)


def intercepted(port: Port | None, around: PortCall) -> Port:
    """A port whose every call goes through `around(call, method_name, *arguments)`."""

    class Intercepted:
        def __getattr__(self, method: str) -> PortCall:
            call = port and getattr(port, method)
            vars(self)[method] = wrapped = partial(around, call, method)
            return wrapped

    return cast(Port, Intercepted())


def _twin_ports(new_manager: Callable[[], ResourceManager]) -> Callable[[InstrumentEntry], Port]:
    manager = cache(new_manager)
    return lambda entry: (
        library_port(entry, manager, reaches_twin=True)
        or VisaPort(manager, entry.address, entry.framing)
    )


@dataclass(frozen=True)
class _InStep:
    """Two clocks as one: the leader tells the time, and both wait."""

    leader: Clock
    follower: Clock

    def now(self) -> float:
        return self.leader.now()

    def sleep_until(self, time_s: float) -> None:
        self.leader.sleep_until(time_s)
        self.follower.sleep_until(time_s)
