"""Keysight E5061B network analyzer, with one channel and one trace.

Chosen here because no source confirms them: the preset values, the limits of power, the steps of
bandwidth, sweep times, error numbers, and the noise, which is the 8753's.
"""

from functools import cached_property

import numpy as np

from benchtwin.simulator.emulator import Answer, Slow, command
from benchtwin.simulator.emulators.receiver import Receiver
from benchtwin.simulator.scpi_emulator import ScpiEmulator, block, header_pattern, scpi

_LOWEST_HZ, _HIGHEST_HZ = 5, 3e9
_IF_BANDWIDTHS_HZ = [step * 10**power for power in range(6) for step in (1, 3)]
_RETRACE_S = 0.01
_EDGE = header_pattern("SENSe[1]:FREQuency:") + "(STAR|STOP|CENT|SPAN)(?:T|ER)?"
_STATE = r"\s+(ON|OFF|1|0)"


class E5061BEmulator(ScpiEmulator):
    identity = "Agilent Technologies,E5061B,MY00000000,A.02.00"
    error_queue_length = 100

    @cached_property
    def _receiver(self) -> Receiver:
        return Receiver(self.name, self.world)

    def power_on(self) -> None:
        self._format, self._byte_order = "ASC", "NORM"
        super().power_on()
        self.preset()

    def reset(self) -> None:
        self.preset()
        self._is_continuous = False

    @scpi("SYSTem:PRESet")
    def preset(self) -> None:
        self._start_hz, self._stop_hz = 100e3, _HIGHEST_HZ
        self._points, self._if_bandwidth_hz, self._power_dbm = 201, 30e3, 0.0
        self._parameter, self._trigger = "S11", "INT"
        self._is_source_on = self._is_continuous = True
        self._is_armed = False
        self._trace = np.zeros(self._points, np.complex128)

    @command(_EDGE + r"\s+(\S+)")
    def set_frequency(self, name: str, text: str) -> None:
        value = _clamped(text, 0, _HIGHEST_HZ)
        center_hz, half_hz = self._frequency("CENT"), self._frequency("SPAN") / 2
        half_hz = max(min(half_hz, value - _LOWEST_HZ, _HIGHEST_HZ - value), 0)
        edges_hz = {
            "STAR": (value, max(value, self._stop_hz)),
            "STOP": (min(value, self._start_hz), value),
            "CENT": (value - half_hz, value + half_hz),
            "SPAN": (center_hz - value / 2, center_hz + value / 2),
        }[name]
        self._start_hz, self._stop_hz = (_clamped(hz, _LOWEST_HZ, _HIGHEST_HZ) for hz in edges_hz)

    @command(_EDGE + r"\?")
    def get_frequency(self, name: str) -> str:
        return _number(self._frequency(name))

    @scpi("SENSe[1]:SWEep:POINts", argument=True)
    def set_points(self, text: str) -> None:
        self._points = int(_clamped(text, 2, 1601))

    @scpi("SENSe[1]:SWEep:POINts?")
    def get_points(self) -> str:
        return f"{self._points:+d}"

    @scpi("SENSe[1]:BANDwidth", argument=True)
    @scpi("SENSe[1]:BWIDth", argument=True)
    def set_bandwidth(self, text: str) -> None:
        wanted_hz = _clamped(text, 1, _IF_BANDWIDTHS_HZ[-1])
        self._if_bandwidth_hz = next(step for step in _IF_BANDWIDTHS_HZ if step >= wanted_hz)

    @scpi("SENSe[1]:BANDwidth?")
    @scpi("SENSe[1]:BWIDth?")
    def get_bandwidth(self) -> str:
        return _number(self._if_bandwidth_hz)

    @scpi("SOURce[1]:POWer", argument=True)
    def set_power(self, text: str) -> None:
        self._power_dbm = _clamped(text, -45, 10)

    @scpi("SOURce[1]:POWer?")
    def get_power(self) -> str:
        return _number(self._power_dbm)

    @command(header_pattern("OUTPut") + _STATE)
    def set_source(self, state: str) -> None:
        self._is_source_on = state in ("ON", "1")

    @scpi("OUTPut?")
    def get_source(self) -> str:
        return f"{self._is_source_on:d}"

    @command(header_pattern("CALCulate[1]:PARameter[1]:DEFine") + r"\s+(S[12][12])")
    def define_trace(self, parameter: str) -> None:
        self._parameter = parameter

    @scpi("CALCulate[1]:PARameter[1]:SELect")
    def select_trace(self) -> None:
        """There is only one."""

    @command(header_pattern("TRIGger:SOURce") + r"\s+(INT|EXT|MAN|BUS)(?:ERNAL|UAL)?")
    def set_trigger(self, source: str) -> None:
        self._trigger = source

    @command(header_pattern("INITiate[1]:CONTinuous") + _STATE)
    def set_continuous(self, state: str) -> None:
        self._is_continuous = state in ("ON", "1")

    @scpi("INITiate[1]")
    def arm(self) -> None:
        self._is_armed = True

    @scpi("TRIGger:SINGle")
    def sweep(self) -> Slow:
        if self._trigger != "BUS" or not (self._is_continuous or self._is_armed):
            self.queue_error(-211, "Trigger ignored")
            return None
        self._is_armed = False
        half_s = (self._points / self._if_bandwidth_hz + _RETRACE_S) / 2
        yield self.wait(half_s)
        self._measure()
        yield self.wait(half_s)
        return None

    @command(header_pattern("FORMat:DATA") + r"\s+(ASC|REAL|REAL32)(?:II)?")
    def set_format(self, name: str) -> None:
        self._format = name

    @command(header_pattern("FORMat:BORDer") + r"\s+(NORM|SWAP)(?:AL|PED)?")
    def set_byte_order(self, name: str) -> None:
        self._byte_order = name

    @scpi("CALCulate[1]:DATA:SDATa?")
    def trace(self) -> Answer:
        if self._trigger == "INT" and self._is_continuous:
            self._measure()
        return self._array(self._trace.view(np.float64))

    @scpi("SENSe[1]:FREQuency:DATA?")
    def frequencies(self) -> Answer:
        return self._array(np.linspace(self._start_hz, self._stop_hz, self._points))

    def _frequency(self, name: str) -> float:
        start, stop = self._start_hz, self._stop_hz
        return {"STAR": start, "STOP": stop, "CENT": (start + stop) / 2, "SPAN": stop - start}[name]

    def _array(self, values: np.ndarray) -> Answer:
        if self._format == "ASC":
            return ",".join(map(_number, values))
        order = ">" if self._byte_order == "NORM" else "<"
        return block(values.astype(order + ("f8" if self._format == "REAL" else "f4")).tobytes(), 6)

    def _measure(self) -> None:
        self._trace = self._receiver.measure(
            self._parameter,
            np.linspace(self._start_hz, self._stop_hz, self._points),
            if_bandwidth_hz=self._if_bandwidth_hz,
            power_dbm=self._power_dbm,
            is_source_on=self._is_source_on,
        )


def _clamped(value: str | float, low: float, high: float) -> float:
    return max(low, min(float(value), high))


def _number(value: float) -> str:
    return f"{value:+.11E}"
