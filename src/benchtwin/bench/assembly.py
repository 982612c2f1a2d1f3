"""Gives each instrument of a bench file its driver, on a link."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import cast

from pyvisa import ResourceManager

from benchtwin.bench.instrument_entry import InstrumentEntry
from benchtwin.instruments.adapters import (
    USB_SERIAL_PREFIX,
    PrologixPort,
    UsbSerialPort,
    present_address,
)
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.drivers.pid import Pid
from benchtwin.instruments.identity import require_same_unit
from benchtwin.instruments.link import Link
from benchtwin.instruments.port import Port, VisaPort, is_bus
from benchtwin.instruments.roles import Scanner


def assemble_drivers(
    entries: Mapping[str, InstrumentEntry],
    new_port: Callable[[InstrumentEntry], Port],
    clock: Clock,
) -> dict[str, Driver]:
    """Make the drivers, in the order in which to connect them. Nothing is opened or sent yet."""
    drivers: dict[str, Driver] = {}
    links: dict[str, Link] = {}
    for name, entry in sorted(entries.items(), key=lambda item: item[1].scanner is not None):
        port = links.get(entry.address) or new_port(entry)
        link = Link(entry.label, port, entry.framing, is_bus=is_bus(entry.address))
        if entry.prologix and links.setdefault(entry.prologix, link) is not link:
            link.share_adapter(links[entry.prologix])
        links[entry.address] = link
        driver = drivers[name] = entry.model.driver(link, clock, entry.driver_settings)
        if isinstance(driver, Pid):
            driver.scanner = cast(Scanner, drivers[driver.settings.scanner])
    swappable = [name for name, entry in entries.items() if _may_change_hands(entry)]
    for name, driver in drivers.items():
        others = [n for n in swappable if entries[n].address != entries[name].address]
        rivals = [drivers[n] for n in others] if name in swappable else []
        driver.link.check_unit = partial(require_same_unit, driver, rivals)
        driver.link.may_be_confused = any(type(rival) is type(driver) for rival in rivals)
    return drivers


def hardware_port(entry: InstrumentEntry, manager: Callable[[], ResourceManager]) -> Port:
    """Make the port that reaches the real instrument."""
    if entry.prologix:
        return PrologixPort(manager, entry.address, entry.prologix)
    kind = UsbSerialPort if entry.address.startswith(USB_SERIAL_PREFIX) else VisaPort
    return kind(manager, entry.address, entry.framing)


def device_address(entry: InstrumentEntry) -> str:
    """Give the VISA address of what the instrument takes up on this computer, for locking it."""
    try:
        return entry.prologix or present_address(entry.address)
    except ConnectionError:
        return entry.address


def _may_change_hands(entry: InstrumentEntry) -> bool:
    """Say whether its port is named by the order in which adapters were plugged in."""
    is_pinned = entry.address.startswith(USB_SERIAL_PREFIX) or "/serial/by-" in entry.address
    return entry.address.upper().startswith("ASRL") and not (is_pinned or entry.scanner)
