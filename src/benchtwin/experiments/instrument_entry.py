"""One `[instruments.NAME]` table of a bench file."""

from dataclasses import dataclass
from typing import Any, Self

from pydantic import field_validator
from pyvisa.rname import InvalidResourceName, to_canonical_name

from benchtwin.errors import InputError, unknown
from benchtwin.experiments.catalog import Model, find_model
from benchtwin.experiments.text_files import blaming
from benchtwin.instruments.driver import Driver
from benchtwin.schema import Table
from benchtwin.simulator.emulator import Emulator


class _CommonKeys(Table):
    model: str
    address: str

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


@dataclass(frozen=True)
class InstrumentEntry:
    name: str
    model_name: str
    model: Model
    address: str
    driver_settings: Driver.Settings
    emulator_settings: Emulator.Settings

    @property
    def label(self) -> str:
        return f"{self.name} ({self.model_name} at {self.address})"

    @classmethod
    def parse(cls, name: str, table: dict[str, Any], twin_table: dict[str, Any]) -> Self:
        key = f"instruments.{name}"
        shared = _CommonKeys.model_fields.keys()
        if "model" not in table:
            raise InputError(f"{key}.model: this key is missing. Add it.")
        with blaming(f"{key}.model"):
            model = find_model(str(table["model"]))
        own = {k: v for k, v in table.items() if k not in shared}
        for stray in own.keys() - model.driver.Settings.model_fields.keys():
            known = [*shared, *model.driver.Settings.model_fields]
            raise InputError(f"{key}: {unknown('key', stray, known)}")
        common = _CommonKeys.parse({k: v for k, v in table.items() if k in shared}, key)
        # The simulated instrument is set up as the file says that the real one is.
        alike = {k: v for k, v in own.items() if k in model.emulator.Settings.model_fields}
        return cls(
            name,
            common.model,
            model,
            common.address,
            model.driver.Settings.parse(own, key),
            model.emulator.Settings.parse(alike | twin_table, f"twin.{key}"),
        )
