"""Keysight InfiniiVision oscilloscope, with an 8-bit converter whose averages keep 16 bits.

The keys of `Settings` stand for its panel. Chosen here because no source confirms them: the state
after a reset, the codes of clipped samples, and at most 1000 points in a record.
"""

import numpy as np
from pydantic import PositiveFloat

from benchtwin.simulator.emulator import Slow, command
from benchtwin.simulator.scpi_emulator import ScpiEmulator, block, scpi

_MOST_POINTS = 1000
_CODES = 2**16
_CODES_PER_STEP = 2**8
_TYPES = {"NORM": 0, "AVER": 2}
_CHANNEL = r"CHAN(?:NEL)?([1-4])"


class InfiniiVisionEmulator(ScpiEmulator):
    class Settings(ScpiEmulator.Settings):
        record_s: PositiveFloat = 1e-3
        trigger_hz: PositiveFloat = 1000.0
        range_v: PositiveFloat = 8.0
        """From the bottom of the screen to its top."""
        offset_v: float = 0.0
        """At the middle of the screen."""

    settings: Settings
    identity = "AGILENT TECHNOLOGIES,DSO-X 2004A,MY00000000,02.35.2013061800"

    def reset(self) -> None:
        self._type, self._count = "NORM", 8
        self._source, self._points = 1, _MOST_POINTS
        self._is_word = self._is_raw = False
        self._is_unsigned, self._byte_order = True, ">"
        self._records: dict[int, np.ndarray] = {}

    @command(r"ACQ(?:UIRE)?:TYPE\s+(NORM|AVER)(?:AL|AGE)?")
    def set_type(self, name: str) -> None:
        self._type = name

    @scpi("ACQuire:COUNt", argument=True)
    def set_count(self, count: str) -> None:
        if not 2 <= int(count) <= 65_536:
            raise ValueError(count)
        self._count = int(count)

    @command(rf"WAV(?:EFORM)?:SOUR(?:CE)?\s+{_CHANNEL}")
    def set_source(self, channel: str) -> None:
        self._source = int(channel)

    @command(r"WAV(?:EFORM)?:FORM(?:AT)?\s+(WORD|BYTE)")
    def set_format(self, name: str) -> None:
        self._is_word = name == "WORD"

    @command(r"WAV(?:EFORM)?:BYT(?:EORDER)?\s+([LM])SBF(?:IRST)?")
    def set_byte_order(self, first: str) -> None:
        self._byte_order = "<" if first == "L" else ">"

    @command(r"WAV(?:EFORM)?:UNS(?:IGNED)?\s+(ON|OFF|1|0)")
    def set_unsigned(self, state: str) -> None:
        self._is_unsigned = state in ("ON", "1")

    @command(r"WAV(?:EFORM)?:POIN(?:TS)?:MODE\s+(NORM|RAW)(?:AL)?")
    def set_points_mode(self, mode: str) -> None:
        self._is_raw = mode == "RAW"

    @scpi("WAVeform:POINts", argument=True)
    def set_points(self, points: str) -> None:
        if int(points) < 100:
            raise ValueError(points)
        self._points = min(int(points), _MOST_POINTS)

    @command(rf"DIG(?:ITIZE)?\s+{_CHANNEL}")
    def digitize(self, channel: str) -> Slow:
        half_s = self._averages() * max(1 / self.settings.trigger_hz, self.settings.record_s) / 2
        yield self.wait(half_s)
        self._records = {int(channel): self._convert(int(channel))}
        yield self.wait(half_s)
        return None

    @scpi("WAVeform:PREamble?")
    def preamble(self) -> str:
        settings, points = self.settings, len(self._record())
        codes = _CODES if self._is_word else _CODES // _CODES_PER_STEP
        return (
            f"{self._is_word:+d},{_TYPES[self._type]:+d},{points:+d},{self._averages():+d},"
            f"{settings.record_s / max(points, 1):+.8E},{0:+.8E},+0,"
            f"{settings.range_v / codes:+.8E},{settings.offset_v:+.8E},"
            f"{codes // 2 * self._is_unsigned:+d}"
        )

    @scpi("WAVeform:DATA?")
    def data(self) -> bytes:
        codes = self._record() - (0 if self._is_unsigned else _CODES // 2)
        kind = self._byte_order + ("u" if self._is_unsigned else "i")
        sent = codes.astype(f"{kind}2") if self._is_word else (codes >> 8).astype(f"{kind}1")
        return block(sent.tobytes(), digits=8)

    def _averages(self) -> int:
        return self._count if self._type == "AVER" else 1

    def _record(self) -> np.ndarray:
        is_empty = self._source not in self._records or (self._is_raw and self._type == "AVER")
        return np.zeros(0, int) if is_empty else self._records[self._source]

    def _convert(self, channel: int) -> np.ndarray:
        source, averages = self.terminals.inputs.get(channel), self._averages()
        fractions = np.arange(self._points) / self._points
        volts = source(fractions, averages) if source else np.zeros(self._points)
        codes = ((volts - self.settings.offset_v) / self.settings.range_v + 0.5) * _CODES
        if averages == 1:
            codes = np.round(codes / _CODES_PER_STEP) * _CODES_PER_STEP
        else:
            # Noise dithers the converter, so its rounding averages away like noise.
            codes += self.random.normal(0, _CODES_PER_STEP / np.sqrt(12 * averages), len(codes))
        return np.asarray(np.clip(np.round(codes), _CODES_PER_STEP, _CODES - _CODES_PER_STEP), int)
