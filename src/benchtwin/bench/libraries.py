"""PyMeasure and QCoDeS drivers on a bench: their port, and what a script sees of them."""

import json
from collections.abc import Callable
from typing import Any

from pyvisa import ResourceManager

from benchtwin.bench.instrument_entry import InstrumentEntry
from benchtwin.errors import InputError
from benchtwin.instruments.library import LibraryDriver
from benchtwin.instruments.library_port import LibraryPort
from benchtwin.instruments.library_values import from_plain, to_plain
from benchtwin.instruments.port import Port
from benchtwin.simulator.emulators.stand_in import StandInEmulator


def library_port(
    entry: InstrumentEntry, manager: Callable[[], ResourceManager], *, reaches_twin: bool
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
