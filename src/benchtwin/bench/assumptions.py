"""What the drivers assume without a source that confirms it, and how a real unit can tell."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from benchtwin.bench.catalog import MODELS
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.link import Marker, Reply


class Assumption(NamedTuple):
    """What a driver assumes, and what settles it: a clause, a harmless question, or a person."""

    statement: str
    clause: str = ""
    probe: Callable[[Any], bool] | None = None
    by_hand: str = ""


def _has_no_errors(driver: Any) -> bool:
    driver.take_errors()
    return bool(driver.take_errors() == [])


def _keeps_its_rate(pump: Any) -> bool:
    return pump._confirmed_order is not None and pump._holds_order(pump._confirmed_order)


def _answers_setpoints(controller: Any) -> bool:
    return "S" in controller._answered_orders


_ANALYZER = (
    Assumption("It adopts each setting as sent, and its trace has the expected form", "sweep"),
    Assumption("An empty error queue reads as error 0", probe=_has_no_errors),
    Assumption(
        "Its source stays within max_power_dbm while it is set up",
        by_hand="Watch port 1 with a power meter during this check.",
    ),
)
_SWITCH = (
    Assumption("It opens, closes and reports its relays, all in one line", "route"),
    Assumption("Its relays settle within 30 ms", by_hand="Look it up in the module's data sheet."),
)
_SCANNER = (Assumption("It accepts the set-up of a scan, and answers in time", "scan"),)
_KEITHLEY = (Assumption("It accepts the set-up, and gives each reading with its unit", "scan"),)
_REGLO = (
    Assumption("It takes a new rate while it runs", "pumping"),
    Assumption("`f` alone reads its rate back", probe=_keeps_its_rate),
    Assumption(
        "Its flow digits have the scale that the driver uses",
        by_hand="Run it into a measuring cylinder for a minute.",
    ),
)
_BY_MODEL = {
    "HP 8753ES": _ANALYZER,
    "Keysight E5061B": _ANALYZER,
    "Agilent 3499A": _SWITCH,
    "Agilent 34980A": _SWITCH + _SCANNER,
    "Agilent 34970A": _SCANNER,
    "Keithley 2000": _KEITHLEY,
    "Keithley 2700": _KEITHLEY,
    "Reglo Digital": _REGLO,
    "Reglo ICC": (
        *_REGLO,
        Assumption(
            "`E` says whether this channel runs, not whether any does",
            by_hand="Start another channel at the panel, and repeat this check.",
        ),
    ),
    "VICI selector": (
        Assumption("`CP` gives the new port once a move has ended", "moving"),
        Assumption("`CP` does not give it earlier", by_hand="Listen to a long move."),
    ),
    "Alicat": (
        Assumption("It controls mass flow, from a serial setpoint", "flow"),
        Assumption("It answers a setpoint; if not, each takes longer", probe=_answers_setpoints),
        Assumption(
            "It shows HLD while on hold, and `C` releases it",
            by_hand="Put its valve on hold, and run `benchtwin safe`.",
        ),
    ),
    "InfiniiVision": (
        Assumption("Its preamble and its data have the expected form", "waveform"),
        Assumption(
            "Clipped samples have the lowest and highest codes",
            by_hand="Let channel 1 run off the screen, and repeat this check.",
        ),
    ),
    "PID": (
        Assumption(
            "Its output has the bench file's zero and slope",
            by_hand="Give it clean air and span gas.",
        ),
    ),
    "Falco": (
        Assumption(
            "Its registers, and its unit's letter, are where they are expected", "detection"
        ),
    ),
}


def assumptions_of(driver: Driver) -> Iterator[Assumption]:
    """Give those of its model, and one for each of its markers."""
    for name, model in MODELS.items():
        if type(driver) is model.driver:
            yield from _BY_MODEL.get(name, ())
    for marker in driver.link.markers:
        statement = f"It answers {marker.command!r}, one of two queries of which it needs one"
        yield Assumption(statement, probe=partial(_answers, marker))


def _answers(marker: Marker, driver: Driver) -> bool:
    def read(reply: Reply) -> bool:
        heard = b""
        while not re.search(marker.pattern, heard.decode("latin-1")):
            if len(heard) > 1000:
                raise ValueError(f"{heard[:40]!r} is not the expected reply")
            heard += reply.raw_line() if driver.framing.reply_end else reply.exactly(1)
        return True

    return driver.link.exchange(marker.command, read)
