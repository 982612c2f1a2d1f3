"""Builds the simulated twin of the bench that a bench file describes."""

from collections.abc import Mapping

from pyvisa import ResourceManager

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.rigs import Rig
from benchtwin.bench.rigs.sensors import Sensors
from benchtwin.bench.rigs.supply import Supply, converts
from benchtwin.concentrations import Amount
from benchtwin.simulator.backend import resource_manager
from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.faults import Injector
from benchtwin.simulator.wire import Wire
from benchtwin.simulator.world import World


class Twin:
    """A bench's emulators and physics, in one seeded world."""

    def __init__(self, bench_file: BenchFile, seed: int) -> None:
        self.world = World(seed)
        self.wires: dict[str, Wire] = {}
        """By VISA address."""
        self.emulators: dict[str, Emulator] = {}
        for name, entry in bench_file.instruments.items():
            wire = self.wires.setdefault(entry.address, Wire())
            emulator = entry.model.emulator(name, self.world, wire, entry.emulator_settings)
            self.emulators[name] = emulator
        self.built: dict[str, object] = {}
        for name, rig in sorted(bench_file.rigs.items(), key=lambda item: _stage(item[1])):
            self.built[name] = rig.simulate(self.world, bench_file.physics[name], self.built)
        self._faults = Injector(self.world, self.emulators | self.built)
        for number, table in enumerate(bench_file.faults, start=1):
            self._faults.add(table, f"twin.faults.{number}")

    def inject(self, kind: str, instrument: str | None = None, **keys: object) -> None:
        """Add a fault, with the keys of a `[[twin.faults]]` table."""
        self._faults.add({"kind": kind, "instrument": instrument, **keys}, "fault")

    def resource_manager(self) -> ResourceManager:
        return resource_manager(self.world, self.wires)

    def truth(self) -> dict[str, float]:
        """Every true value, now."""
        return {name: float(truth.read()) for name, truth in self.world.truths.items()}

    def true_value(
        self, name: str, unit: str, truth: Mapping[str, float] | None = None
    ) -> float | None:
        """What a result of this name should be, in its unit: now, or by an earlier `truth()`."""
        for column, each in self.world.truths.items():
            is_named = column.rpartition("_")[0] == name and converts(each.unit, unit)
            if is_named or column == f"{name}_{unit.lower()}".rstrip("_"):
                value = float(each.read()) if truth is None else truth[column]
                needs_converting = is_named and each.unit != unit
                return Amount(value, each.unit).to(unit) if needs_converting else value
        return None


def _stage(rig: Rig) -> int:
    """Give a rig's place in the order of building: supplies first, and sensors last."""
    if isinstance(rig, Supply) and not rig.gives_way:
        return 0
    return 2 if isinstance(rig, Sensors) else 1
