"""Ion Science Falco photo-ionization detector, as a Modbus RTU server that can only be read.

Chosen here because no source confirms them: the noise, that it follows the gas at once, that it
stops at the top of its range, that a dead lamp reads as clean air, and its exception codes.
"""

import struct
from collections.abc import Generator, Iterable
from functools import reduce
from typing import Any, ClassVar, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat
from simpy import Event

from benchtwin.simulator.emulator import Dialects, command
from benchtwin.simulator.emulators.ionization import IonizationEmulator

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2
_WRITES_SEVERAL = (0x0F, 0x10)


class FalcoEmulator(IonizationEmulator):
    class Settings(IonizationEmulator.Settings):
        modbus_address: int = Field(100, ge=1, le=247)
        range_ppm: Literal[10, 50, 1000, 3000] = 50
        response_factor: float = Field(1.0, ge=0.1, le=10)
        unit: Literal["ppm", "mg/m3"] = "ppm"
        unit_byte: Literal["low", "high"] = "low"
        """Which byte of its register holds the unit's letter."""
        update_s: PositiveFloat = 1.0
        """How often its output is renewed."""
        noise_ppm: NonNegativeFloat = 0.004

    settings: Settings
    dialects: ClassVar[Dialects] = {"unit in the high byte": {"unit_byte": "high"}}
    latency_s = 0.02  # Seventeen bytes at 9600 baud.
    _shown_ppm: float | None = None

    def power_on(self) -> None:
        if self._shown_ppm is None:
            self.world.env.process(self._renew_output())
        self._shown_ppm = 0.0

    def cut_messages(self, data: bytes) -> tuple[list[bytes], bytes]:
        """Cut out whatever ends in its own checksum, since the twin's wire has no silences."""
        frames = []
        while len(data) >= 8:
            size = 9 + data[6] if data[1] in _WRITES_SEVERAL else 8
            if len(data) >= size and _checksum(data[:size]) == 0:
                frames.append(data[:size])
                data = data[size:]
            else:
                data = data[1:]
        return frames, data

    def split(self, line: str) -> Iterable[str]:
        return [line[1:-2]] if line[0] == chr(self.settings.modbus_address) else []

    @command(r"(?s)\x03(....)")
    def read_registers(self, request: str) -> bytes:
        first, count = struct.unpack(">HH", request.encode("latin-1"))
        words, wanted = self._words(), range(first, first + count)
        if not (wanted and all(address in words for address in wanted)):
            return self._frame(bytes([0x83, _ILLEGAL_ADDRESS]))
        return self._frame(bytes([0x03, 2 * count]) + b"".join(map(words.__getitem__, wanted)))

    @command(r"(?s)([^\x03]).*")
    def refuse_function(self, function: str) -> bytes:
        return self._frame(bytes([ord(function) | 0x80, _ILLEGAL_FUNCTION]))

    def _renew_output(self) -> Generator[Event, Any, None]:
        while True:
            yield self.wait(self.settings.update_s)
            ppm = self.sense_ppm(self.settings.noise_ppm)
            self._shown_ppm = min(ppm, self.settings.range_ppm)

    def _words(self) -> dict[int, bytes]:
        settings, ppm = self.settings, self._shown_ppm or 0.0
        letter, mg_per_ppm = (b"p", 1.0) if settings.unit == "ppm" else (b"g", 2.33)
        registers = {
            102: struct.pack(">f", ppm * settings.response_factor * mg_per_ppm),
            106: struct.pack(">f", 50 + 2750 * ppm / settings.range_ppm),  # mV
            108: struct.pack(">h", 235),  # tenths of a degree
            182: struct.pack(">H", 100),  # the brightness of its light
            1003: struct.pack(">H", 1),
            1005: b"\0" + letter if settings.unit_byte == "low" else letter + b"\0",
            1010: struct.pack(">f", settings.response_factor),
            1012: struct.pack(">H", settings.range_ppm),
            1060: struct.pack(">HH", 500, 3000),  # its span gases
        }
        return {
            address + n: data[2 * n : 2 * n + 2]
            for address, data in registers.items()
            for n in range(len(data) // 2)
        }

    def _frame(self, body: bytes) -> bytes:
        data = bytes([self.settings.modbus_address]) + body
        return data + struct.pack("<H", _checksum(data))


def _shifted(remainder: int, _: int) -> int:
    return (remainder >> 1) ^ 0xA001 if remainder & 1 else remainder >> 1


_REMAINDERS = [reduce(_shifted, range(8), byte) for byte in range(256)]


def _checksum(data: bytes) -> int:
    return reduce(lambda crc, byte: crc >> 8 ^ _REMAINDERS[(crc ^ byte) & 0xFF], data, 0xFFFF)
