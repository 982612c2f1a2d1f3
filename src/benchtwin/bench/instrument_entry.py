"""The `[instruments.NAME]` tables of a bench file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import PositiveInt, field_validator
from pyvisa.rname import InvalidResourceName, to_canonical_name

from benchtwin.bench.catalog import Model, find_model
from benchtwin.bench.import_paths import import_subclass
from benchtwin.errors import InputError, unknown
from benchtwin.files.text import blaming
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.drivers.pid import Pid
from benchtwin.instruments.port import Framing
from benchtwin.instruments.roles import Scanner
from benchtwin.schema import Table
from benchtwin.simulator.emulator import Emulator


class _CommonKeys(Table):
    model: str = ""
    driver: str = ""
    emulator: str = ""
    address: str = ""
    baud_rate: PositiveInt | None = None

    @field_validator("address")
    @classmethod
    def _is_a_visa_address(cls, address: str) -> str:
        try:
            to_canonical_name(address)
        except (InvalidResourceName, IndexError):
            raise ValueError(
                f"{address!r} is not a VISA address. They look like GPIB0::16::INSTR,"
                " ASRL3::INSTR (for COM3) or TCPIP::192.168.0.5::5025::SOCKET."
            ) from None
        return address

    def find_model(self, key: str) -> Model:
        """A listed model, a user's own, or a listed one with either half replaced."""
        if not (self.model or self.driver):
            raise InputError(f"{key}.model: this key is missing. Add it.")
        with blaming(f"{key}.model"):
            driver, emulator = find_model(self.model) if self.model else (None, Emulator)
        with blaming(f"{key}.driver"):
            if self.driver or driver is None:
                driver = import_subclass(self.driver, Driver)  # type: ignore[type-abstract]
        with blaming(f"{key}.emulator"):
            return Model(
                driver, import_subclass(self.emulator, Emulator) if self.emulator else emulator
            )


@dataclass(frozen=True)
class InstrumentEntry:
    name: str
    model_name: str
    model: Model
    address: str
    """For an analog instrument, that of its scanner."""
    framing: Framing
    driver_settings: Driver.Settings
    emulator_settings: Emulator.Settings

    @property
    def label(self) -> str:
        return f"{self.name} ({self.model_name} at {self.address})"

    @property
    def scanner(self) -> str | None:
        """The instrument through which this one is read, if it has no link of its own."""
        settings = self.driver_settings
        return settings.scanner if isinstance(settings, Pid.Settings) else None

    @classmethod
    def parse(cls, name: str, table: dict[str, Any], twin_table: dict[str, Any]) -> Self:
        key = f"instruments.{name}"
        shared = _CommonKeys.model_fields.keys()
        common = _CommonKeys.parse({k: v for k, v in table.items() if k in shared}, key)
        model = common.find_model(key)
        own = {k: v for k, v in table.items() if k not in shared}
        for stray in own.keys() - model.driver.Settings.model_fields.keys():
            known = [*shared, *model.driver.Settings.model_fields]
            raise InputError(f"{key}: {unknown('key', stray, known)}")
        is_analog = issubclass(model.driver, Pid)
        if is_analog and common.address:
            raise InputError(f"{key}.address: it is read through its scanner. Remove this key.")
        if not (is_analog or common.address):
            raise InputError(f"{key}.address: this key is missing. Add it.")
        # The simulated instrument is set up as the file says that the real one is.
        alike = {k: v for k, v in own.items() if k in model.emulator.Settings.model_fields}
        framing = model.driver.framing
        return cls(
            name,
            common.model or model.driver.__name__,
            model,
            common.address,
            replace(framing, baud_rate=common.baud_rate or framing.baud_rate),
            model.driver.Settings.parse(own, key),
            model.emulator.Settings.parse(alike | twin_table, f"twin.{key}"),
        )


def parse_instruments(
    tables: Mapping[str, dict[str, Any]], twin_tables: Mapping[str, dict[str, Any]]
) -> dict[str, InstrumentEntry]:
    """Entries that reach the same port get the same `address`, however each spells it."""
    entries = {
        name: InstrumentEntry.parse(name, table, twin_tables.get(name, {}))
        for name, table in tables.items()
    }
    lines: dict[str, list[InstrumentEntry]] = {}
    for name, entry in entries.items():
        if entry.scanner is None:
            neighbours = lines.setdefault(to_canonical_name(entry.address), [])
            for neighbour in neighbours:
                _require_told_apart(entry, neighbour)
            neighbours.append(entry)
            entries[name] = replace(entry, address=neighbours[0].address)
    for name, entry in entries.items():
        if entry.scanner is not None:
            scanners = [n for n, e in entries.items() if issubclass(e.model.driver, Scanner)]
            if entry.scanner not in scanners:
                problem = unknown("scanner", entry.scanner, scanners)
                raise InputError(f"instruments.{name}.scanner: {problem}")
            entries[name] = replace(entry, address=entries[entry.scanner].address)
    return entries


def _require_told_apart(entry: InstrumentEntry, neighbour: InstrumentEntry) -> None:
    key, where = entry.model.driver.line_id_key, f"instruments.{entry.name}"
    if key is None or entry.model.driver is not neighbour.model.driver:
        raise InputError(f"{where}.address: {neighbour.name} has this address already.")
    if getattr(entry.driver_settings, key) == getattr(neighbour.driver_settings, key):
        raise InputError(f"{where}.{key}: {neighbour.name}, on the same line, has it already.")
    if entry.framing != neighbour.framing:
        raise InputError(f"{where}.baud_rate: {neighbour.name}, on the same line, has another.")
