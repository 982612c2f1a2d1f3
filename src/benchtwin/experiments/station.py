"""A bench's drivers, from connecting to the safe state, on hardware or on the twin."""

from collections.abc import Callable
from functools import cache

from pyvisa import ResourceManager

from benchtwin.experiments.assembly import assemble_drivers
from benchtwin.experiments.bench import Bench
from benchtwin.experiments.bench_file import BenchFile
from benchtwin.experiments.instrument_entry import InstrumentEntry
from benchtwin.experiments.twin import Twin
from benchtwin.instruments.clock import Clock, WallClock
from benchtwin.instruments.port import Port, VisaPort


class Station:
    """This is the seam: the twin differs from hardware only in the VISA backend and the clock."""

    def __init__(self, bench_file: BenchFile, *, hardware: bool, seed: int = 0) -> None:
        self.twin = None if hardware else Twin(bench_file, seed)
        self.clock: Clock
        manager: Callable[[], ResourceManager]
        if self.twin is None:
            self.clock = WallClock(bench_file.connection.speed)
            manager = cache(lambda: ResourceManager(bench_file.connection.visa_library))
        else:
            self.clock = self.twin.world
            manager = cache(self.twin.resource_manager)

        def new_port(entry: InstrumentEntry) -> Port:
            return VisaPort(manager, entry.address, entry.model.driver.framing)

        self.drivers = assemble_drivers(bench_file.instruments, new_port, self.clock)
        self.bench = Bench(self.drivers, bench_file.rigs, self.clock)
        self.identities: dict[str, str] = {}

    def connect(self) -> None:
        """Identify every instrument before changing any."""
        for name, driver in self.drivers.items():
            driver.link.open()
            self.identities[name] = driver.identify()
        for driver in self.drivers.values():
            driver.prepare()

    def make_safe(self) -> list[str]:
        """Try every identified instrument, whatever the others do, and return the failures."""
        failures = []
        for name in sorted(self.identities, key=lambda name: not self.drivers[name].moves_matter):
            try:
                self.drivers[name].make_safe()
            except Exception as error:
                failures.append(f"{name} may not be safe: {error}")
        return failures

    def close(self) -> None:
        for driver in self.drivers.values():
            driver.link.close()
