"""Ion Science Falco photo-ionization detector, by Modbus RTU. Several can share a line."""

import math
import struct
from functools import partial
from typing import Any

from pydantic import Field

from benchtwin.errors import InputError
from benchtwin.instruments.driver import Driver, insistent, repeatable
from benchtwin.instruments.ionization import SATURATED, SATURATED_SHARE, GasSettings
from benchtwin.instruments.link import Reply
from benchtwin.instruments.port import Framing

# Each register's address, and the layout of its words.
_CONCENTRATION = 102, ">f"
_HARDWARE_VERSION = 1003, ">H"
_UNIT = 1005, "2s"
_RESPONSE_FACTOR = 1010, ">f"
_RANGE_PPM = 1012, ">H"

_RANGES_PPM = (10, 50, 1000, 3000)
_READ_REGISTERS, _REFUSED = 0x03, 0x80
# Frames are told apart by a silence of 3.5 characters.
_SILENCE_S = 0.005


class Falco(Driver):
    class Settings(GasSettings):
        modbus_address: int = Field(100, ge=1, le=247)

    settings: Settings
    framing = Framing(command_end="", reply_end="")
    line_id_key = "modbus_address"

    @insistent
    def identify(self) -> str:
        # It has no identity, but few other devices hold one of these numbers in this register.
        range_ppm = self._read(*_RANGE_PPM)
        self.require_model("register 1012", str(range_ppm), matches=range_ppm in _RANGES_PPM)
        self._range_ppm = range_ppm
        return f"Ion Science Falco, {range_ppm} ppm, hardware {self._read(*_HARDWARE_VERSION)}"

    @insistent
    def prepare(self) -> None:
        # No source says which of the register's two bytes holds the letter.
        if b"g" in self._read(*_UNIT):
            raise InputError(f"{self.link.label}: it shows mg/m³. Set it to ppm at its panel.")
        self._response_factor = self._read(*_RESPONSE_FACTOR)
        if not 0.099 <= self._response_factor <= 100:
            problem = f"{self._response_factor:g} is no response factor. Check the model."
            raise self.link.failure("register 1010", problem)
        self._correction_factor = self.settings.correction_factor()

    def make_safe(self) -> None:
        """It is only read."""

    def supervise(self) -> None:
        """Read its unit and response factor again, since they can be changed at the panel."""
        self.prepare()

    @repeatable
    def read_ppm(self) -> float:
        isobutylene_ppm: float = self._read(*_CONCENTRATION) / self._response_factor
        if not math.isfinite(isobutylene_ppm):
            raise self.link.failure("register 102", "it holds no number. Look at its display.")
        if isobutylene_ppm >= SATURATED_SHARE * self._range_ppm:
            return SATURATED
        return isobutylene_ppm * self._correction_factor

    def _read(self, register: int, layout: str) -> Any:
        unit, size = self.settings.modbus_address, struct.calcsize(layout)
        request = struct.pack(">BBHH", unit, _READ_REGISTERS, register, size // 2)
        self.pause(_SILENCE_S)
        data = self.link.exchange(request + _crc(request), partial(_read_frame, unit, size))
        return struct.unpack(layout, data)[0]


def _read_frame(unit: int, size: int, reply: Reply) -> bytes:
    """Read a reply: sender, function, byte count or exception code, data and checksum."""
    head = reply.exactly(3)
    sender, function, count = head
    if sender != unit or not (function & _REFUSED or (function, count) == (_READ_REGISTERS, size)):
        raise ValueError(f"{head.hex(' ')} does not start the frame that was asked for")
    tail = reply.exactly(2 if function & _REFUSED else size + 2)
    if _crc(head + tail[:-2]) != tail[-2:]:
        raise ValueError("its checksum is wrong")
    if function & _REFUSED:
        raise ValueError(f"Modbus exception {count}")
    return tail[:-2]


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc.to_bytes(2, "little")
