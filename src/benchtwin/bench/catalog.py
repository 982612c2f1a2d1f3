"""The driver and the emulator of each model that a bench file can name."""

import re
from typing import NamedTuple

from benchtwin.errors import unknown
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.drivers.agilent3499a import Agilent3499A
from benchtwin.instruments.drivers.agilent34970a import Agilent34970A
from benchtwin.instruments.drivers.agilent34980a import Agilent34980A
from benchtwin.instruments.drivers.alicat import Alicat
from benchtwin.instruments.drivers.e5061b import E5061B
from benchtwin.instruments.drivers.hp8753es import HP8753ES
from benchtwin.instruments.drivers.infiniivision import InfiniiVision
from benchtwin.instruments.drivers.pid import Pid
from benchtwin.instruments.drivers.reglo_digital import RegloDigital
from benchtwin.instruments.drivers.reglo_icc import RegloIcc
from benchtwin.instruments.drivers.vici import ViciSelector
from benchtwin.simulator.emulator import Emulator
from benchtwin.simulator.emulators.agilent3499a import Agilent3499AEmulator
from benchtwin.simulator.emulators.agilent34970a import Agilent34970AEmulator
from benchtwin.simulator.emulators.agilent34980a import Agilent34980AEmulator
from benchtwin.simulator.emulators.alicat import AlicatEmulator
from benchtwin.simulator.emulators.e5061b import E5061BEmulator
from benchtwin.simulator.emulators.hp8753es import HP8753ESEmulator
from benchtwin.simulator.emulators.infiniivision import InfiniiVisionEmulator
from benchtwin.simulator.emulators.pid import PidEmulator
from benchtwin.simulator.emulators.reglo_digital import RegloDigitalEmulator
from benchtwin.simulator.emulators.reglo_icc import RegloIccEmulator
from benchtwin.simulator.emulators.vici import ViciSelectorEmulator


class Model(NamedTuple):
    driver: type[Driver]
    emulator: type[Emulator]


MODELS = {
    "HP 8753ES": Model(HP8753ES, HP8753ESEmulator),
    "Agilent 3499A": Model(Agilent3499A, Agilent3499AEmulator),
    "Reglo Digital": Model(RegloDigital, RegloDigitalEmulator),
    "VICI selector": Model(ViciSelector, ViciSelectorEmulator),
    "Agilent 34980A": Model(Agilent34980A, Agilent34980AEmulator),
    "Agilent 34970A": Model(Agilent34970A, Agilent34970AEmulator),
    "Alicat": Model(Alicat, AlicatEmulator),
    "PID": Model(Pid, PidEmulator),
    "InfiniiVision": Model(InfiniiVision, InfiniiVisionEmulator),
    "Keysight E5061B": Model(E5061B, E5061BEmulator),
    "Reglo ICC": Model(RegloIcc, RegloIccEmulator),
}


def find_model(name: str) -> Model:
    """Case, blanks, punctuation and the maker's name of the day do not matter."""
    for known, model in MODELS.items():
        if _bare(known) == _bare(name):
            return model
    raise unknown("model", name, MODELS)


def _bare(name: str) -> str:
    return re.sub(r"^(hp|agilent|keysight|ismatec)|[\W_]", "", name.strip().lower())
