"""The `[instruments.NAME]` tables of a bench file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, field_validator
from pyvisa.rname import InvalidResourceName, to_canonical_name

from benchtwin.bench.catalog import Model, find_model
from benchtwin.bench.import_paths import import_subclass
from benchtwin.bench.own_drivers import import_driver
from benchtwin.errors import InputError, unknown
from benchtwin.files.text import blaming
from benchtwin.instruments.adapters import USB_SERIAL_PREFIX
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.drivers.pid import Pid
from benchtwin.instruments.drivers.reglo_icc import RegloIcc
from benchtwin.instruments.port import Framing, is_bus
from benchtwin.instruments.roles import Scanner
from benchtwin.schema import Table
from benchtwin.simulator.emulator import Emulator

_ALWAYS_COMMON = ("model", "driver", "emulator", "address", "baud_rate")


class _CommonKeys(Table):
    model: str = ""
    driver: str = ""
    emulator: str = ""
    address: str = ""
    usb_serial_number: str = Field("", pattern=r"^[^\s:]*$")
    """In place of an address: that of the USB adapter whose serial port it is on."""
    prologix: str = ""
    """The serial port or socket of the Prologix adapter through which a GPIB address is reached."""
    baud_rate: PositiveInt | None = None
    data_bits: Literal[7, 8] | None = None
    parity: Literal["none", "even", "odd"] | None = None
    stop_bits: Literal[1, 2] | None = None
    xon_xoff: bool | None = None

    @field_validator("address", "prologix")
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

    def find_address(self, key: str, *, is_analog: bool) -> str:
        given = [name for name in ("address", "usb_serial_number") if getattr(self, name)]
        if is_analog and given:
            raise InputError(f"{key}.{given[0]}: it is read through its scanner. Remove this key.")
        if not (is_analog or given):
            raise InputError(f"{key}.address: this key is missing. Add it.")
        if len(given) > 1:
            raise InputError(f"{key}: give address or usb_serial_number, not both.")
        if self.prologix and not self.address.upper().startswith("GPIB"):
            raise InputError(
                f"{key}.address: behind a Prologix adapter it is like GPIB0::16::INSTR."
            )
        if self.prologix and is_bus(self.prologix):
            raise InputError(
                f"{key}.prologix: give the adapter's serial port or socket, such as ASRL3::INSTR"
                " or TCPIP::192.168.0.9::1234::SOCKET."
            )
        if self.usb_serial_number:
            return f"{USB_SERIAL_PREFIX}{self.usb_serial_number}::INSTR"
        return self.address

    def find_model(self, key: str, table: Mapping[str, Any]) -> Model:
        """A listed model, a user's own, or a listed one with either half replaced."""
        if not (self.model or self.driver):
            raise InputError(f"{key}.model: this key is missing. Add it.")
        with blaming(f"{key}.model"):
            driver, emulator = find_model(self.model) if self.model else (None, Emulator)
        with blaming(f"{key}.emulator"):
            emulator = import_subclass(self.emulator, Emulator) if self.emulator else emulator
        with blaming(f"{key}.driver"):
            if self.driver or driver is None:
                return import_driver(self.driver, emulator, table)
        return Model(driver, emulator)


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
    prologix: str = ""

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
        first = {k: v for k, v in table.items() if k in ("model", "driver", "emulator")}
        model = _CommonKeys.parse(first, key).find_model(key, table)
        # A driver's own key stays its own, should it have the name of a common one.
        shared = [
            k
            for k in _CommonKeys.model_fields
            if k in _ALWAYS_COMMON or k not in model.driver.Settings.model_fields
        ]
        common = _CommonKeys.parse({k: v for k, v in table.items() if k in shared}, key)
        own = {k: v for k, v in table.items() if k not in shared}
        for stray in own.keys() - model.driver.Settings.model_fields.keys():
            known = [*shared, *model.driver.Settings.model_fields]
            raise InputError(f"{key}: {unknown('key', stray, known)}")
        address = common.find_address(key, is_analog=issubclass(model.driver, Pid))
        settings = model.driver.Settings.parse(own, key)
        # The simulated instrument is set up as the file says that the real one is.
        alike = {k: v for k, v in own.items() if k in model.emulator.Settings.model_fields}
        serial = common.model_dump(include=set(vars(model.driver.framing)), exclude_none=True)
        return cls(
            name,
            common.model or model.driver.__name__,
            model,
            address,
            replace(settings.adjust_framing(model.driver.framing), **serial),
            settings,
            model.emulator.Settings.parse(alike | twin_table, f"twin.{key}"),
            common.prologix and to_canonical_name(common.prologix),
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
    where = f"instruments.{entry.name}"
    for each, other in ((entry, neighbour), (neighbour, entry)):
        key = each.model.driver.line_id_key
        if key is None:
            raise InputError(f"{where}.address: {neighbour.name} has this address already.")
        if getattr(each.driver_settings, key) == "":
            raise InputError(
                f"instruments.{each.name}.address: {other.name} has this address already. To share"
                f" the line, give {each.name} a {key}."
            )
    if _prefixes(entry, neighbour) & _prefixes(neighbour, entry):
        key = "channel" if _icc_channel(entry) else entry.model.driver.line_id_key
        raise InputError(f"{where}.{key}: {neighbour.name}, on the same line, has it already.")
    for key in vars(entry.framing).keys() & _CommonKeys.model_fields.keys():
        if getattr(entry.framing, key) != getattr(neighbour.framing, key):
            raise InputError(f"{where}.{key}: {neighbour.name}, on the same line, has another.")


def _prefixes(entry: InstrumentEntry, neighbour: InstrumentEntry) -> set[str]:
    """Give the prefixes that it answers. An ICC that is driven by channel answers all four."""
    if channel := _icc_channel(entry):
        return {str(channel)} if _icc_channel(neighbour) else set("1234")
    return {str(getattr(entry.driver_settings, entry.model.driver.line_id_key or ""))}


def _icc_channel(entry: InstrumentEntry) -> int | None:
    settings = entry.driver_settings
    return settings.channel if isinstance(settings, RegloIcc.Settings) else None
