"""Keysight InfiniiVision oscilloscope, with an 8-bit converter whose averages keep 16 bits.

The keys of `Settings` stand for its panel, and a reset returns to them. Its inputs repeat every
`record_s`. Chosen here because no source confirms it: a record has at most 1000 points. Coupling,
bandwidth limit, probe factor and the modes of time base and acquisition are only stored.
"""

from collections.abc import Iterator
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from benchtwin.simulator.emulator import Dialects, Slow, command
from benchtwin.simulator.faults import fault
from benchtwin.simulator.scpi_emulator import ScpiEmulator, block, header_pattern, scpi
from benchtwin.simulator.scpi_settings import (
    NumberedSetting,
    Setting,
    boolean,
    choice,
    integer,
    number,
    numbered,
    show,
)

_MOST_POINTS = 1000
_CODES = 2**16
_CODES_PER_STEP = 2**8
_CHANNELS = (1, 2, 3, 4)
_ROWS, _COLUMNS = 8, 10
_TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}
_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
_SHARE_BEFORE_REFERENCE = {"LEFT": 0.0, "CENT": 0.5, "RIGH": 1.0}
_channel = choice(*(f"CHANnel{channel}" for channel in _CHANNELS))
_positive = number(1e-9, 1e9)


class _Record(NamedTuple):
    codes: NDArray[np.int64]
    start_s: float = 0.0
    duration_s: float = 1.0
    range_v: float = 1.0
    offset_v: float = 0.0


class InfiniiVisionEmulator(ScpiEmulator):
    class Settings(ScpiEmulator.Settings):
        record_s: PositiveFloat = 1e-3
        trigger_hz: PositiveFloat = 1000.0
        range_v: PositiveFloat = 8.0
        """From the bottom of the screen to its top."""
        offset_v: float = 0.0
        """At the middle of the screen."""
        clipped_words: Literal["shifted", "extreme"] = "shifted"
        """A clipped sample is 0x0100 or 0xFF00, or else 0x0001 or 0xFFFF."""

    settings: Settings
    dialects: ClassVar[Dialects] = {"extreme codes": {"clipped_words": "extreme"}}
    identity = "AGILENT TECHNOLOGIES,DSO-X 2004A,MY00000000,02.35.2013061800"

    _type = Setting("ACQuire:TYPE", "NORM", choice("NORMal", "AVERage", "HRESolution", "PEAK"))
    _count = Setting("ACQuire:COUNt", 8, integer(2, 65_536))
    _mode = Setting("ACQuire:MODE", "RTIM", choice("RTIMe", "SEGMented"))
    _time_mode = Setting("TIMebase:MODE", "MAIN", choice("MAIN", "WINDow", "XY", "ROLL"))
    _duration_s = Setting("TIMebase[:MAIN]:RANGe", 1e-3, _positive)
    _position_s = Setting("TIMebase:POSition", 0.0, number(-1e3, 1e3))
    _reference = Setting("TIMebase:REFerence", "LEFT", choice("LEFT", "CENTer", "RIGHt"))
    _range_v = NumberedSetting("CHANnel#:RANGe", 8.0, _positive)
    _offset_v = NumberedSetting("CHANnel#:OFFSet", 0.0, number(-1e6, 1e6))
    _is_inverted = NumberedSetting("CHANnel#:INVert", False, boolean)
    _is_shown = NumberedSetting("CHANnel#:DISPlay", True, boolean)
    _is_limited = NumberedSetting("CHANnel#:BWLimit", False, boolean)
    _coupling = NumberedSetting("CHANnel#:COUPling", "DC", choice("AC", "DC"))
    _probe = NumberedSetting("CHANnel#:PROBe", 1.0, number(0.1, 10_000))
    _label = NumberedSetting("CHANnel#:LABel", '""', str)
    _source = Setting("WAVeform:SOURce", "CHAN1", _channel)
    _format = Setting("WAVeform:FORMat", "BYTE", choice("BYTE", "WORD", "ASCii"))
    _byte_order = Setting("WAVeform:BYTeorder", "MSBF", choice("MSBFirst", "LSBFirst"))
    _is_unsigned = Setting("WAVeform:UNSigned", True, boolean)
    _points_mode = Setting("WAVeform:POINts:MODE", "NORM", choice("NORMal", "MAXimum", "RAW"))
    _points = Setting(
        "WAVeform:POINts", _MOST_POINTS, lambda text: min(integer(100, 10**8)(text), _MOST_POINTS)
    )
    _has_trigger = True

    @scpi("SYSTem:PRESet")
    def reset(self) -> None:
        super().reset()
        self._duration_s = self.settings.record_s
        self._range_v.update(dict.fromkeys(_CHANNELS, self.settings.range_v))
        self._offset_v.update(dict.fromkeys(_CHANNELS, self.settings.offset_v))
        self.run()

    @fault("no_trigger")
    def lose_trigger(self) -> Iterator[None]:
        self._has_trigger = False
        yield
        self._has_trigger = True

    @scpi("TIMebase[:MAIN]:SCALe", argument=True)
    def set_time_scale(self, text: str) -> None:
        self._duration_s = _COLUMNS * _positive(text)

    @scpi("TIMebase[:MAIN]:SCALe?")
    def get_time_scale(self) -> str:
        return show(self._duration_s / _COLUMNS)

    @scpi("TIMebase?")
    def describe_time_base(self) -> str:
        return (
            f":TIM:MODE {self._time_mode};REF {self._reference};MAIN:RANG {show(self._duration_s)}"
            f";POS {show(self._position_s)}"
        )

    @scpi("CHANnel#:SCALe", argument=True)
    def set_scale(self, suffix: str | None, text: str) -> None:
        self._range_v[numbered(suffix)] = _ROWS * _positive(text)

    @scpi("CHANnel#:SCALe?")
    def get_scale(self, suffix: str | None) -> str:
        return show(self._range_v[numbered(suffix)] / _ROWS)

    @scpi("CHANnel#?")
    def describe_channel(self, suffix: str | None) -> str:
        n = numbered(suffix)
        return (
            f":CHAN{n}:RANG {show(self._range_v[n])};OFFS {show(self._offset_v[n])}"
            f";COUP {self._coupling[n]};IMP ONEM;DISP {self._is_shown[n]:d}"
            f";BWL {self._is_limited[n]:d};INV {self._is_inverted[n]:d};UNIT VOLT"
            f";PROB {show(self._probe[n])};PROB:SKEW {show(0.0)};STYP SING"
        )

    @scpi("AUToscale")
    def autoscale(self) -> None:
        self._duration_s, self._position_s = self.settings.record_s, 0.0
        for channel in _CHANNELS:
            volts = self._volts(channel, 0.0, averages=1)
            self._range_v[channel] = max(1.5 * float(np.ptp(volts)), 0.008)
            self._offset_v[channel] = float(volts.max() + volts.min()) / 2
        self.run()

    @scpi("RUN")
    def run(self) -> None:
        self._records: dict[int, _Record] | None = None
        """None while it runs."""

    @scpi("STOP")
    def stop(self) -> None:
        if self._records is None:
            self.single()

    @scpi("SINGle")
    def single(self) -> None:
        """It takes one record, and so does not average."""
        self._records = {n: self._convert(n, averages=1) for n in _CHANNELS if self._has_trigger}

    @command(header_pattern("DIGitize") + r"(?:\s+(\S.*))?")
    def digitize(self, listed: str | None) -> Slow:
        names = listed.split(",") if listed else []
        channels = [int(_channel(name.strip())[-1]) for name in names] or _CHANNELS
        self._records = {}
        if not self._has_trigger:
            yield self.world.env.event()  # Only a device clear ends this.
        half_s = self._averages() * max(1 / self.settings.trigger_hz, self._duration_s) / 2
        yield self.wait(half_s)
        self._records = {n: self._convert(n, self._averages()) for n in channels}
        yield self.wait(half_s)
        return None

    @scpi("WAVeform:PREamble?")
    def preamble(self) -> str:
        record = self._record()
        points = len(record.codes)
        codes = _CODES // _CODES_PER_STEP if self._format == "BYTE" else _CODES
        return (
            f"{_FORMATS[self._format]:+d},{_TYPES[self._type]:+d},{points:+d},"
            f"{self._averages():+d},{record.duration_s / max(points, 1):+.8E},"
            f"{record.start_s:+.8E},+0,{record.range_v / codes:+.8E},{record.offset_v:+.8E},"
            f"{codes // 2 * self._is_unsigned:+d}"
        )

    @scpi("WAVeform:DATA?")
    def data(self) -> bytes:
        record = self._record()
        if self._format == "ASC":
            volts = (record.codes / _CODES - 0.5) * record.range_v + record.offset_v
            return block(",".join(f"{each: .5e}" for each in volts).encode(), digits=8)
        codes = record.codes
        if self._format == "WORD" and self.settings.clipped_words == "extreme":
            is_clipped = [codes == _CODES_PER_STEP, codes == _CODES - _CODES_PER_STEP]
            codes = np.select(is_clipped, [1, _CODES - 1], codes)
        codes = codes - (0 if self._is_unsigned else _CODES // 2)
        kind = ("<" if self._byte_order == "LSBF" else ">") + ("u" if self._is_unsigned else "i")
        is_word = self._format == "WORD"
        sent = codes.astype(f"{kind}2") if is_word else (codes >> 8).astype(f"{kind}1")
        return block(sent.tobytes(), digits=8)

    def _averages(self) -> int:
        return self._count if self._type == "AVER" else 1

    def _record(self) -> _Record:
        channel, empty = int(self._source[-1]), _Record(np.zeros(0, np.int64))
        if self._points_mode == "RAW" and self._type == "AVER":
            return empty
        if self._records is None:
            return self._convert(channel, self._averages()) if self._has_trigger else empty
        record = self._records.get(channel, empty)
        points = min(self._points, len(record.codes))
        kept = np.arange(points) * len(record.codes) // max(points, 1)
        return record._replace(codes=record.codes[kept])

    def _volts(self, channel: int, start_s: float, averages: int) -> NDArray[np.float64]:
        source, period_s = self.terminals.inputs.get(channel), self.settings.record_s
        steps = np.arange(self._points) / self._points
        fractions = (start_s / period_s + steps * (self._duration_s / period_s)) % 1
        volts = source(fractions, averages) if source else np.zeros(self._points)
        return -volts if self._is_inverted[channel] else volts

    def _convert(self, channel: int, averages: int) -> _Record:
        start_s = self._position_s - _SHARE_BEFORE_REFERENCE[self._reference] * self._duration_s
        range_v, offset_v = self._range_v[channel], self._offset_v[channel]
        codes = ((self._volts(channel, start_s, averages) - offset_v) / range_v + 0.5) * _CODES
        if averages == 1:
            codes = np.round(codes / _CODES_PER_STEP) * _CODES_PER_STEP
        else:
            # Noise dithers the converter, so its rounding averages away like noise.
            codes += self.random.normal(0, _CODES_PER_STEP / np.sqrt(12 * averages), len(codes))
        codes = np.clip(np.round(codes), _CODES_PER_STEP, _CODES - _CODES_PER_STEP)
        return _Record(codes.astype(np.int64), start_s, self._duration_s, range_v, offset_v)
