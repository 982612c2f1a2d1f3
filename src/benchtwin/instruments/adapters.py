"""Ports behind an adapter: USB to serial, found by its serial number, and Prologix GPIB."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from pyvisa import ResourceManager
from pyvisa.resources import MessageBasedResource
from pyvisa.rname import parse_resource_name

from benchtwin.instruments.port import Framing, VisaPort

USB_SERIAL_PREFIX = "ASRLusb:"
"""With a serial number and `::INSTR`, this stands for the address of a port that is so named."""

_PROLOGIX_WAIT_S = 3.0
"""The longest for which the adapter can be told to wait for a reply."""
_PROLOGIX_SET_UP = (
    b"++savecfg 0\n"  # Else each change of address would wear its EEPROM.
    b"++mode 1\n++auto 0\n++read_tmo_ms 3000\n"  # Be the controller, and read only when asked.
    b"++eos 3\n++eoi 1\n++eot_enable 0\n"  # Add nothing to commands or replies, but EOI.
)


def present_address(address: str) -> str:
    """Look up a port that is named by its USB serial number. Other addresses stay as they are."""
    if not address.startswith(USB_SERIAL_PREFIX):
        return address
    from serial.tools.list_ports import comports

    number = address.removeprefix(USB_SERIAL_PREFIX).removesuffix("::INSTR")
    ports = {port.device: port.serial_number for port in comports() if port.serial_number}
    # Windows gives the number in capitals, and FTDI's driver there adds the channel's letter.
    spellings = (number.upper(), f"{number.upper()}A" if os.name == "nt" else "")
    devices = [device for device, found in ports.items() if found.upper() in spellings]
    if len(devices) != 1:
        listed = ", ".join(f"{found} on {device}" for device, found in sorted(ports.items()))
        raise ConnectionError(
            f"{len(devices) or 'no'} serial ports have the USB serial number {number};"
            f" found: {listed or 'none'}"
        )
    return f"ASRL{devices[0].removeprefix('COM')}::INSTR"


class UsbSerialPort(VisaPort):
    """Looks its adapter up at each opening, so it follows one that returns under a new name."""

    def _opened(self, address: str) -> MessageBasedResource:
        return super()._opened(present_address(address))


class PrologixPort:
    """A GPIB address behind a Prologix adapter, which is itself a serial port or a socket.

    pyvisa-py's own support misses any reply that takes over 50 ms, and spins on a closed socket.
    """

    _open_adapters: ClassVar[dict[str, VisaPort]] = {}

    def __init__(self, manager: Callable[[], ResourceManager], address: str, adapter: str) -> None:
        self._manager = manager
        self._adapter_address = adapter
        name = vars(parse_resource_name(address))
        numbers = [name["primary_address"]]
        if name["secondary_address"] is not None:
            numbers.append(str(96 + int(name["secondary_address"])))
        self._select = f"++addr {' '.join(numbers)}\n".encode()
        self._has_asked = False

    def open(self) -> None:
        if self._adapter_address not in self._open_adapters:
            adapter = VisaPort(self._manager, self._adapter_address, Framing(baud_rate=115_200))
            adapter.open()
            self._open_adapters[self._adapter_address] = adapter
        self._adapter.write(_PROLOGIX_SET_UP, _PROLOGIX_WAIT_S)

    def write(self, data: bytes, timeout_s: float) -> None:
        escaped = re.sub(rb"[\r\n\x1b+]", b"\x1b\\g<0>", data)
        self._adapter.write(self._select + escaped + b"\n", timeout_s)
        self._has_asked = False

    def read(self, count: int | None, timeout_s: float) -> bytes:
        head = b"" if self._has_asked or count == 0 else self._first_byte(timeout_s)
        if count is None:
            return head if head == b"\n" else head + self._adapter.read(None, timeout_s)
        return head + self._adapter.read(count - len(head), timeout_s)

    def read_block(self, count: int, timeout_s: float) -> bytes:
        head = self.read(min(count, 1), timeout_s)
        return head + self._adapter.read_block(count - len(head), timeout_s)

    def clear(self, timeout_s: float) -> None:
        with suppress(OSError):
            self._adapter.write(self._select + b"++clr\n", timeout_s)

    def close(self) -> None:
        if adapter := self._open_adapters.pop(self._adapter_address, None):
            adapter.close()

    @property
    def _adapter(self) -> VisaPort:
        if self._adapter_address not in self._open_adapters:
            raise ConnectionError("the adapter's port is closed")
        return self._open_adapters[self._adapter_address]

    def _first_byte(self, timeout_s: float) -> bytes:
        """Have the adapter fetch the reply, and again each time that it gives up."""
        self._has_asked = True
        while timeout_s > 0:
            self._adapter.write(self._select + b"++read eoi\n", timeout_s)
            with suppress(TimeoutError):
                return self._adapter.read(1, min(timeout_s, _PROLOGIX_WAIT_S))
            timeout_s -= _PROLOGIX_WAIT_S
        raise TimeoutError
