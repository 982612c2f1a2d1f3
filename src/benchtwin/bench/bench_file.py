"""The bench file: instruments, wiring, calibration and the twin's physics."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, Field

from benchtwin.bench.import_paths import anchored, import_class
from benchtwin.bench.instrument_entry import InstrumentEntry, parse_instruments
from benchtwin.bench.limits import Limits
from benchtwin.bench.rigs import Rig, find_rig
from benchtwin.bench.rigs.measured import measured_sensors
from benchtwin.errors import InputError, unknown
from benchtwin.estimation.sensor.calibration import (
    Calibration,
    SensorCalibration,
    calibration_class,
)
from benchtwin.files.text import DEEPEST, AnyPath, blaming, parse_toml, read_text
from benchtwin.schema import Table


class Connection(Table):
    visa_library: str = ""
    """PyVISA's choice if blank; else `@py`, `@ivi`, a library's path or `file.yaml@sim`."""
    served: bool = False
    """The addresses are those of `benchtwin serve`, which writes this key."""
    speed: float = Field(1.0, ge=1, le=1000)
    """How fast the clock of a served twin runs."""


class _TwinTables(Table):
    model_config = ConfigDict(extra="allow")
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)
    faults: list[dict[str, Any]] = Field(default_factory=list)
    calibration: object = None
    """The sensors that the twin plays."""


class _Layout(Table):
    """The top level. What lies below is parsed by itself, so that only its own schema is built."""

    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)
    wiring: dict[str, dict[str, Any]] = Field(default_factory=dict)
    calibration: object = None
    connection: Connection = Connection()
    limits: Limits = Limits()
    twin: _TwinTables = _TwinTables()


@dataclass(frozen=True)
class BenchFile:
    text: str
    """As the user wrote it."""
    document: dict[str, Any]
    """With the changes and the files that it names folded in, so that it stands alone."""
    instruments: dict[str, InstrumentEntry]
    rigs: dict[str, Rig]
    physics: dict[str, Table]
    calibration: Calibration | None
    connection: Connection
    limits: Limits
    faults: list[dict[str, Any]]
    simulated: frozenset[str]
    """The instruments that stay in the twin when the rest are real."""

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        with blaming(path):
            text = read_text(Path(path))
            return cls.parse(resolve_paths(parse_toml(text), Path(path).parent), text)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """With new values for these dotted keys."""
        return self.parse(_changed(self.document, changes), self.text)

    @classmethod
    def parse(cls, document: dict[str, Any], text: str = "") -> Self:
        layout = _Layout.parse(document)
        instruments = _instruments(layout)
        rigs = _rigs(layout, instruments)
        return cls(
            text=text,
            document=document,
            instruments=instruments,
            rigs=rigs,
            physics=_physics(layout.twin, rigs),
            calibration=_calibration(layout.calibration),
            connection=layout.connection,
            limits=layout.limits,
            faults=layout.twin.faults,
            simulated=_simulated(layout, instruments),
        )


def _calibration(table: object) -> Calibration | None:
    return None if table is None else calibration_class(table).parse(table, "calibration")


def _instruments(layout: _Layout) -> dict[str, InstrumentEntry]:
    for name in layout.twin.instruments.keys() - layout.instruments.keys():
        raise InputError(f"twin.instruments: {unknown('instrument', name, layout.instruments)}")
    tables = {
        name: {key: value for key, value in table.items() if key != "simulated"}
        for name, table in layout.instruments.items()
    }
    return parse_instruments(tables, layout.twin.instruments)


def _rigs(layout: _Layout, instruments: Mapping[str, InstrumentEntry]) -> dict[str, Rig]:
    rigs = {
        name: find_rig(name).parse(keys, f"wiring.{name}") for name, keys in layout.wiring.items()
    }
    for name, rig in rigs.items():
        with blaming(f"wiring.{name}"):
            _require_roles(rig, instruments)
            rig.check(rigs, {each.name: each.driver_settings for each in instruments.values()})
    return rigs


def _physics(twin: _TwinTables, rigs: Mapping[str, Rig]) -> dict[str, Table]:
    tables = twin.model_extra or {}
    for name in tables.keys() - rigs.keys():
        raise InputError(f"twin: {unknown('table', name, [*rigs, *_TwinTables.model_fields])}")
    played = None if twin.calibration is None else _played_calibration(twin.calibration)
    with blaming("twin.calibration"):
        measured = measured_sensors(played, rigs.values())
    tables = _with_classes(tables, "twin")
    return {
        name: rig.parse_physics(tables.get(name, {}), f"twin.{name}", measured)
        for name, rig in rigs.items()
    }


def _played_calibration(table: object) -> SensorCalibration:
    if isinstance(table, Mapping) and "coatings" in table:
        raise InputError(
            "twin.calibration: name a file of `calibrate sensor`. One of coatings goes under"
            " [twin.saw]."
        )
    return SensorCalibration.parse(table, "twin.calibration")


def resolve_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Fold in each calibration that is given as a file's name, and anchor other files' names."""
    resolved = dict(table)
    for key, value in table.items():
        if isinstance(value, dict):
            resolved[key] = resolve_paths(value, folder)
        elif key == "calibration" and isinstance(value, str):
            with blaming(f"calibration {value}"):
                resolved[key] = parse_toml(read_text(folder / value))
        elif key in ("driver", "emulator", "part") and isinstance(value, str):
            resolved[key] = anchored(value, folder)
        elif isinstance(value, str) and (key.endswith("_file") or value[1:].endswith("@sim")):
            resolved[key] = str((folder / value).absolute())
    return resolved


def _changed(document: dict[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    document = copy.deepcopy(document)
    for dotted_key, value in changes.items():
        *parents, last = dotted_key.split(".")
        if len(parents) >= DEEPEST:
            raise InputError(f"a key has at most {DEEPEST} parts: {dotted_key[:60]}...")
        table = document
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted_key}: {parent} is a value and has no keys.")
        table[last] = value
    return resolve_paths(document, Path())


def _simulated(layout: _Layout, instruments: Mapping[str, InstrumentEntry]) -> frozenset[str]:
    """Name the instruments that are marked `simulated`, and those that share their addresses."""
    addresses = set()
    for name, table in layout.instruments.items():
        is_simulated = table.get("simulated", False)
        if not isinstance(is_simulated, bool):
            raise InputError(f"instruments.{name}.simulated: write true or false, without quotes.")
        if is_simulated:
            addresses.add(instruments[name].address)
    return frozenset(name for name, entry in instruments.items() if entry.address in addresses)


def _require_roles(rig: Rig, instruments: Mapping[str, InstrumentEntry]) -> None:
    for instrument, role in rig.roles():
        if instrument not in instruments:
            raise unknown("instrument", instrument, instruments)
        if not issubclass(instruments[instrument].model.driver, role):
            raise InputError(f"{instruments[instrument].label} cannot serve as a {role.__name__}.")


def _with_classes(table: Mapping[str, Any], dotted_key: str) -> dict[str, Any]:
    """Replace each `part` by the class that it names."""
    imported = dict(table)
    for key, value in table.items():
        if isinstance(value, dict):
            imported[key] = _with_classes(value, f"{dotted_key}.{key}")
        elif key == "part" and isinstance(value, str):
            with blaming(f"{dotted_key}.part"):
                imported[key] = import_class(value)
    return imported
