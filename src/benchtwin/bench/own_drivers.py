"""The class that a bench file names as `driver`: a user's own, or PyMeasure's or QCoDeS's."""

from collections.abc import Mapping
from typing import Any

from benchtwin.bench.catalog import Model
from benchtwin.bench.import_paths import import_class
from benchtwin.errors import InputError
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.library import LibraryDriver, LibraryFlowController, LibraryScanner
from benchtwin.instruments.library_port import library_of
from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.emulators.stand_in import StandInEmulator

_ROLES = {"reads": LibraryScanner, "flow": LibraryFlowController}
_PORT_KEYS = ("prologix", "baud_rate", "data_bits", "parity", "stop_bits", "xon_xoff")


def import_driver(import_path: str, emulator: type[Emulator], keys: Mapping[str, Any]) -> Model:
    """Import a user's driver, or wrap a library's. `emulator` is that of the model, if any."""
    found = import_class(import_path)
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
