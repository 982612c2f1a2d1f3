"""Gives each instrument of a bench file its driver, on a link."""

from collections.abc import Callable, Mapping
from typing import cast

from benchtwin.bench.instrument_entry import InstrumentEntry
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.drivers.pid import Pid
from benchtwin.instruments.link import Link
from benchtwin.instruments.port import Port
from benchtwin.instruments.roles import Scanner


def assemble_drivers(
    entries: Mapping[str, InstrumentEntry],
    new_port: Callable[[InstrumentEntry], Port],
    clock: Clock,
) -> dict[str, Driver]:
    """In the order in which to connect them. Nothing is opened or sent yet."""
    drivers: dict[str, Driver] = {}
    links: dict[str, Link] = {}
    for name, entry in sorted(entries.items(), key=lambda item: item[1].scanner is not None):
        link = Link(entry.label, links.get(entry.address) or new_port(entry), entry.framing)
        links[entry.address] = link
        driver = drivers[name] = entry.model.driver(link, clock, entry.driver_settings)
        if isinstance(driver, Pid):
            driver.scanner = cast(Scanner, drivers[driver.settings.scanner])
    return drivers
