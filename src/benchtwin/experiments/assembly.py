"""Gives each instrument of a bench file its driver, on a link."""

from collections.abc import Callable, Mapping

from benchtwin.experiments.instrument_entry import InstrumentEntry
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.link import Link
from benchtwin.instruments.port import Port


def assemble_drivers(
    entries: Mapping[str, InstrumentEntry],
    new_port: Callable[[InstrumentEntry], Port],
    clock: Clock,
) -> dict[str, Driver]:
    """In the order in which to connect them. Nothing is opened or sent yet."""
    drivers = {}
    for name, entry in entries.items():
        link = Link(entry.label, new_port(entry), entry.model.driver.framing)
        drivers[name] = entry.model.driver(link, clock, entry.driver_settings)
    return drivers
