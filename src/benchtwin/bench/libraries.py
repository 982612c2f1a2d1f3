"""PyMeasure and QCoDeS drivers on a bench: their model, their port, and what a script sees."""

import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pyvisa import ResourceManager

from benchtwin.bench.catalog import Model
from benchtwin.bench.import_paths import import_subclass
from benchtwin.errors import InputError
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.library import LibraryDriver, LibraryFlowController, LibraryScanner
from benchtwin.instruments.library_port import LibraryPort, library_of
from benchtwin.instruments.library_values import from_plain, to_plain
from benchtwin.instruments.port import Port
from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.emulators.stand_in import StandInEmulator

if TYPE_CHECKING:
    from benchtwin.bench.instrument_entry import InstrumentEntry

_ROLES = {"reads": LibraryScanner, "flow": LibraryFlowController}
_PORT_KEYS = ("prologix", "baud_rate", "data_bits", "parity", "stop_bits", "xon_xoff")


def import_driver(import_path: str, emulator: type[Emulator], keys: Mapping[str, Any]) -> Model:
    """Import a user's driver, or wrap a library's. `emulator` is that of the model, if any."""
    found = import_subclass(import_path, object)
    if issubclass(found, Driver):
        return Model(found, emulator)
    if (library := library_of(found)) is None:
        raise InputError(
            f"{found.__name__} must be a subclass of Driver, of PyMeasure's Instrument or of"
            " QCoDeS's VisaInstrument."
        )
    for key in keys.keys() & _PORT_KEYS:
        raise InputError(f"{library} sets up the port, so remove {key}. Use `options` for that.")
    roles = tuple(role for key, role in _ROLES.items() if key in keys) or (LibraryDriver,)
    if emulator is Emulator:
        facts = {"library_class": found, "has_parameters": library == "QCoDeS"}
        emulator = type(found.__name__, (StandInEmulator,), facts)
    return Model(type(found.__name__, roles, {"library_class": found}), emulator)


def library_port(
    entry: "InstrumentEntry", manager: Callable[[], ResourceManager], *, reaches_twin: bool
) -> Port | None:
    """Make the port that runs a library's driver. A stand-in in the twin needs none."""
    driver, settings = entry.model.driver, entry.driver_settings
    if not (issubclass(driver, LibraryDriver) and isinstance(settings, LibraryDriver.Settings)):
        return None
    if reaches_twin and issubclass(entry.model.emulator, StandInEmulator):
        return None
    return LibraryPort(manager, entry.address, driver.library_class, settings.options)


class LibraryMember:
    """A library's driver, or a channel, parameter or method of it, as a script sees it."""

    _instrument: Any
    _path: tuple[str, ...]

    def __init__(self, instrument: Any, path: tuple[str, ...] = ()) -> None:
        """`instrument` has the methods of a `LibraryDriver`."""
        vars(self).update(_instrument=instrument, _path=path)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if not self._path and name in vars(self._instrument):
            return getattr(self._instrument, name)
        return self._ask("get", (*self._path, name))

    def __getitem__(self, key: int | str) -> Any:
        return self._ask("get", (*self._path, json.dumps([key])))

    def __setattr__(self, name: str, value: object) -> None:
        self._ask("set", (*self._path, name), value)

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        return self._ask("call", self._path, *arguments, **keywords)

    __iter__ = None
    """Without this, Python would try each index in turn, and a stand-in has them all."""

    def __repr__(self) -> str:
        return f"<member {'.'.join(self._path)} of a library's driver>"

    def _ask(
        self, verb: str, path: tuple[str, ...], /, *arguments: object, **keywords: object
    ) -> Any:
        try:
            plain = to_plain([list(arguments), keywords])
        except TypeError as error:
            raise InputError(f"{'.'.join(path)}: {error}.") from None
        reply = self._instrument.ask_library(verb, list(path), *plain)
        if "value" in reply:
            return from_plain(reply["value"])
        return LibraryMember(self._instrument, tuple(reply["path"]))
