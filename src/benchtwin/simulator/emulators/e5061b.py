"""Keysight E5061B network analyzer, with four channels of four traces.

Chosen here because no source confirms them: the preset values, the limits of power, the steps of
bandwidth, sweep times, error numbers, and the noise, which is the 8753's. An average is complete
after one sweep. Its error correction is only a flag, as the twin's cables need none. It drives its
highest power in dBm, or minus infinity if off.
"""

import math
import re
from collections import defaultdict
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from benchtwin.simulator.emulator import Answer, Dialects, Slow, command
from benchtwin.simulator.emulators.receiver import (
    AnalyzerSettings,
    Receiver,
    displayed,
    sweep_frequencies_hz,
)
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

_LOWEST_HZ, _HIGHEST_HZ = 5.0, 3e9
_IF_BANDWIDTHS_HZ = [float(step * 10**power) for power in range(6) for step in (1, 3)]
_RETRACE_S = 0.01
_EDGE = header_pattern("SENSe#:FREQuency:") + "(STAR|STOP|CENT|SPAN)(?:T|ER)?"
_format = choice(
    *("MLOGarithmic", "MLINear", "REAL", "IMAGinary", "PHASe", "PPHase", "UPHase", "GDELay", "SWR"),
    *("SMITh", "SADMittance", "POLar", "SCOMplex", "PLINear", "SLINear", "PLOGarithmic"),
    "SLOGarithmic",
)
_hertz = number(0, _HIGHEST_HZ, clamps=True)


def _bandwidth_hz(text: str) -> float:
    wanted_hz = number(1, _IF_BANDWIDTHS_HZ[-1], clamps=True)(text)
    return next(step for step in _IF_BANDWIDTHS_HZ if step >= wanted_hz)


def _layout(text: str) -> str:
    """Parse a layout such as `D12_34`: the channels or traces that are shown, row by row."""
    if not re.fullmatch(r"D1[1-4_]*", text):
        raise ValueError(text)
    return text


class E5061BEmulator(ScpiEmulator):
    class Settings(AnalyzerSettings):
        block_line_end: bool = True
        """On a bus that signals the end of a message, a block may do without a line end."""

    settings: Settings
    dialects: ClassVar[Dialects] = {"bare blocks": {"block_line_end": False}}
    identity = "Agilent Technologies,E5061B,MY00000000,A.02.00"
    error_queue_length = 100

    _points = NumberedSetting("SENSe#:SWEep:POINts", 201, integer(2, 1601, clamps=True))
    _if_bandwidth_hz = NumberedSetting("SENSe#:BANDwidth[:RESolution]", 30e3, _bandwidth_hz)
    _spacing = NumberedSetting("SENSe#:SWEep:TYPE", "LIN", choice("LINear", "LOGarithmic"))
    _is_fastest = NumberedSetting("SENSe#:SWEep:TIME:AUTO", True, boolean)
    _is_averaging = NumberedSetting("SENSe#:AVERage[:STATe]", False, boolean)
    _averages = NumberedSetting("SENSe#:AVERage:COUNt", 16, integer(1, 999, clamps=True))
    _is_corrected = NumberedSetting("SENSe#:CORRection:STATe", False, boolean)
    _power_dbm = NumberedSetting("SOURce#:POWer[:LEVel]", 0.0, number(-45, 10, clamps=True))
    _attenuation_db = NumberedSetting("SOURce#:POWer:ATTenuation", 0, integer(0, 40))
    _are_ports_coupled = NumberedSetting("SOURce#:POWer:PORT:COUPle", True, boolean)
    _is_source_on = Setting("OUTPut[:STATe]", True, boolean)
    _trace_count = NumberedSetting("CALCulate#:PARameter:COUNt", 1, integer(1, 4))
    _parameter = NumberedSetting(
        "CALCulate#:PARameter#:DEFine", "S11", choice("S11", "S12", "S21", "S22")
    )
    _shown_channels = Setting("DISPlay:SPLit", "D1", _layout)
    _shown_traces = NumberedSetting("DISPlay:WINDow#:SPLit", "D1", _layout)
    _trigger = Setting(
        "TRIGger[:SEQuence]:SOURce", "INT", choice("INTernal", "EXTernal", "MANual", "BUS")
    )
    _is_continuous = NumberedSetting("INITiate#:CONTinuous", False, boolean)
    _transfer = Setting("FORMat:DATA", "ASC", choice("ASCii", "REAL", "REAL32"))
    _byte_order = Setting("FORMat:BORDer", "NORM", choice("NORMal", "SWAPped"))
    _is_new = True

    @cached_property
    def _receiver(self) -> Receiver:
        return Receiver(self.name, self.world)

    def power_on(self) -> None:
        self._transfer, self._byte_order = "ASC", "NORM"
        super().power_on()
        self._is_continuous[1] = True
        self._is_corrected[1] = self._is_new and self.settings.keep_calibration
        self._is_new = False

    def reset(self) -> None:
        kept = self._transfer, self._byte_order
        super().reset()
        self._transfer, self._byte_order = kept
        self._power_dbm.update(dict.fromkeys((1, 2, 3, 4), self.settings.preset_power_dbm))
        self._edges_hz = dict.fromkeys((1, 2, 3, 4), (100e3, _HIGHEST_HZ))
        self._slow_sweep_s = dict.fromkeys((1, 2, 3, 4), 0.0)
        self._active_trace = dict.fromkeys((1, 2, 3, 4), 1)
        self._formats: dict[tuple[int, int], str] = defaultdict(lambda: "MLOG")
        self._traces: dict[tuple[int, int], NDArray[np.complex128]] = {}
        self._armed: set[int] = set()
        self.on_setting()

    def on_setting(self) -> None:
        power_dbm = max(self._power_dbm[channel] for channel in self._channels())
        self.terminals.drive(power_dbm if self._is_source_on else -math.inf)

    @scpi("SYSTem:PRESet")
    def preset(self) -> None:
        self.reset()
        self._is_continuous[1] = True

    @command(_EDGE + r"\s+(\S+)")
    def set_frequency(self, suffix: str | None, name: str, text: str) -> None:
        value, (start_hz, stop_hz) = _hertz(text), self._edges_hz[numbered(suffix)]
        center_hz = (start_hz + stop_hz) / 2
        half_hz = max(min((stop_hz - start_hz) / 2, value - _LOWEST_HZ, _HIGHEST_HZ - value), 0)
        low_hz, high_hz = {
            "STAR": (value, max(value, stop_hz)),
            "STOP": (min(value, start_hz), value),
            "CENT": (value - half_hz, value + half_hz),
            "SPAN": (center_hz - value / 2, center_hz + value / 2),
        }[name]
        high_hz = min(max(high_hz, _LOWEST_HZ), _HIGHEST_HZ)
        self._edges_hz[numbered(suffix)] = max(low_hz, _LOWEST_HZ), high_hz

    @command(_EDGE + r"\?")
    def get_frequency(self, suffix: str | None, name: str) -> str:
        low, high = self._edges_hz[numbered(suffix)]
        return show({"STAR": low, "STOP": high, "CENT": (low + high) / 2, "SPAN": high - low}[name])

    @scpi("SENSe#:BWIDth[:RESolution]", argument=True)
    def set_bandwidth(self, suffix: str | None, text: str) -> None:
        self._if_bandwidth_hz[numbered(suffix)] = _bandwidth_hz(text)

    @scpi("SENSe#:BWIDth[:RESolution]?")
    def get_bandwidth(self, suffix: str | None) -> str:
        return show(self._if_bandwidth_hz[numbered(suffix)])

    @scpi("SENSe#:SWEep:TIME[:DATA]", argument=True)
    def set_sweep_time(self, suffix: str | None, text: str) -> None:
        self._slow_sweep_s[numbered(suffix)] = number(0, 86_400, clamps=True)(text)

    @scpi("SENSe#:SWEep:TIME[:DATA]?")
    def get_sweep_time(self, suffix: str | None) -> str:
        return show(self._sweep_s(numbered(suffix)))

    @scpi("SENSe#:AVERage:CLEar")
    @scpi("DISPlay:WINDow#:ACTivate")
    def accept(self, suffix: str | None) -> None:
        """Each sweep starts a new average anyway, and there is no screen."""

    @scpi("CALCulate#:PARameter#:SELect")
    def select_trace(self, *suffixes: str | None) -> None:
        channel, trace = numbered(*suffixes)
        if trace > self._trace_count[channel]:
            raise ValueError(trace)
        self._active_trace[channel] = trace

    @scpi("CALCulate#[:SELected]:FORMat", argument=True)
    def set_format(self, suffix: str | None, text: str) -> None:
        self._formats[self._selected(suffix)] = _format(text)

    @scpi("CALCulate#[:SELected]:FORMat?")
    def get_format(self, suffix: str | None) -> str:
        return self._formats[self._selected(suffix)]

    @scpi("INITiate#[:IMMediate]")
    def arm(self, suffix: str | None) -> None:
        self._armed.add(numbered(suffix))
        if self._trigger == "INT":
            self._sweep_in_background(self._take_waiting())

    @scpi("ABORt")
    def abort(self) -> None:
        self._armed.clear()

    @scpi("*TRG")
    @scpi("TRIGger[:SEQuence][:IMMediate]")
    def trigger(self) -> None:
        """Unlike `:TRIG:SING`, this does not hold back `*OPC?`."""
        self._sweep_in_background(self._triggered())

    @scpi("TRIGger[:SEQuence]:SINGle")
    def sweep(self) -> Slow:
        for channel in self._triggered():
            half_s = (self._sweep_s(channel) + _RETRACE_S) / 2
            yield self.wait(half_s)
            self._measure(channel)
            yield self.wait(half_s)
        return None

    @command(header_pattern("CALCulate#[:SELected]:DATA:") + r"([SF])DATA?\?")
    def trace(self, suffix: str | None, kind: str) -> Answer:
        channel, _ = selected = self._selected(suffix)
        if self._trigger == "INT" and self._is_continuous[channel]:
            self._measure(channel)
        trace = self._traces.get(selected)
        if trace is None or len(trace) != self._points[channel]:
            trace = np.zeros(self._points[channel], np.complex128)
        if kind == "F":
            trace = displayed(self._formats[selected], trace, self._frequency_hz(channel))
        return self._array(trace.view(np.float64))

    @scpi("SENSe#:FREQuency:DATA?")
    def frequencies(self, suffix: str | None) -> Answer:
        return self._array(self._frequency_hz(numbered(suffix)))

    def _channels(self) -> list[int]:
        """Only the channels that are shown are swept."""
        return [channel for channel in (1, 2, 3, 4) if str(channel) in self._shown_channels]

    def _selected(self, suffix: str | None) -> tuple[int, int]:
        channel = numbered(suffix)
        return channel, self._active_trace[channel]

    def _take_waiting(self) -> list[int]:
        armed, self._armed = self._armed, set()
        return [c for c in self._channels() if self._is_continuous[c] or c in armed]

    def _triggered(self) -> list[int]:
        channels = self._take_waiting() if self._trigger in ("BUS", "MAN", "EXT") else []
        if not channels:
            self.queue_error(-211, "Trigger ignored")
        return channels

    def _sweep_in_background(self, channels: list[int]) -> None:
        delay_s = 0.0
        for channel in channels:
            delay_s += self._sweep_s(channel)
            self.world.after(delay_s, partial(self._measure, channel))

    def _sweep_s(self, channel: int) -> float:
        fastest_s = self._points[channel] / self._if_bandwidth_hz[channel]
        return max(fastest_s, 0.0 if self._is_fastest[channel] else self._slow_sweep_s[channel])

    def _frequency_hz(self, channel: int) -> NDArray[np.float64]:
        is_logarithmic = self._spacing[channel] == "LOG"
        return sweep_frequencies_hz(*self._edges_hz[channel], self._points[channel], is_logarithmic)

    def _array(self, values: NDArray[np.float64]) -> Answer:
        if self._transfer == "ASC":
            return ",".join(map(show, values))
        order = ">" if self._byte_order == "NORM" else "<"
        data = values.astype(order + ("f8" if self._transfer == "REAL" else "f4")).tobytes()
        return block(data, digits=6, line_end=self.settings.block_line_end)

    def _measure(self, channel: int) -> None:
        for trace in range(1, self._trace_count[channel] + 1):
            self._traces[channel, trace] = self._receiver.measure(
                self._parameter[channel, trace],
                self._frequency_hz(channel),
                if_bandwidth_hz=self._if_bandwidth_hz[channel],
                power_dbm=self._power_dbm[channel],
                is_source_on=self._is_source_on,
                averages=self._averages[channel] if self._is_averaging[channel] else 1,
            )
