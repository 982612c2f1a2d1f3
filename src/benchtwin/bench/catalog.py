"""The driver and the emulator of each model that a bench file can name."""

import re
from importlib import import_module
from typing import Any, NamedTuple

from benchtwin.errors import unknown
from benchtwin.instruments.driver import Driver
from benchtwin.simulator.emulator import Emulator


class Model(NamedTuple):
    driver: type[Driver]
    emulator: type[Emulator]


class _Listed(NamedTuple):
    """A model that is imported only when a bench has one."""

    module: str
    name: str

    @property
    def driver(self) -> Any:
        return getattr(import_module(f"benchtwin.instruments.drivers.{self.module}"), self.name)

    @property
    def emulator(self) -> Any:
        module = import_module(f"benchtwin.simulator.emulators.{self.module}")
        return getattr(module, f"{self.name}Emulator")


MODELS = {
    "HP 8753ES": _Listed("hp8753es", "HP8753ES"),
    "Keysight E5061B": _Listed("e5061b", "E5061B"),
    "Agilent 3499A": _Listed("agilent3499a", "Agilent3499A"),
    "Agilent 34980A": _Listed("agilent34980a", "Agilent34980A"),
    "Agilent 34970A": _Listed("agilent34970a", "Agilent34970A"),
    "Keithley 2000": _Listed("keithley", "Keithley2000"),
    "Keithley 2700": _Listed("keithley", "Keithley2700"),
    "Line logger": _Listed("line_logger", "LineLogger"),
    "InfiniiVision": _Listed("infiniivision", "InfiniiVision"),
    "PID": _Listed("pid", "Pid"),
    "Falco": _Listed("falco", "Falco"),
    "Alicat": _Listed("alicat", "Alicat"),
    "Reglo Digital": _Listed("reglo_digital", "RegloDigital"),
    "Reglo ICC": _Listed("reglo_icc", "RegloIcc"),
    "VICI selector": _Listed("vici", "ViciSelector"),
}


def find_model(name: str) -> Model:
    """Look a model up, whatever its case, blanks, punctuation or maker's name."""
    for known, model in MODELS.items():
        if _bare(known) == _bare(name):
            return Model(model.driver, model.emulator)
    raise unknown("model", name, MODELS)


def _bare(name: str) -> str:
    makers = "hp|agilent|keysight|ismatec|ion ?science"
    return re.sub(rf"^({makers})|[\W_]", "", name.strip().lower())
