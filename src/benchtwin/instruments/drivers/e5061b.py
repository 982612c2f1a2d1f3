"""Keysight E5061B network analyzer."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from benchtwin.instruments.analyzer import Analyzer, Headers, Stimulus, expect_one
from benchtwin.instruments.driver import insistent
from benchtwin.instruments.error_queue import parse_error
from benchtwin.instruments.link import Reply
from benchtwin.instruments.scpi import ScpiDriver

_POINT = np.dtype("<c16")


class E5061B(ScpiDriver, Analyzer):
    Settings = Analyzer.Settings
    model_pattern = "E5061B"
    _headers = Headers(
        ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN", "SENS1:BAND", "SOUR1:POW"),
        source="OUTP",
        correction="SENS1:CORR:STAT",
    )

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._stimulus = None
        if self._may_preset():
            self.link.query(":SYST:PRES;:OUTP 0;*OPC?", expect_one, timeout_s=15)
        else:
            # Other channels, and a port that is not coupled, have powers of their own.
            self.send(":OUTP 0;:DISP:SPL D1;:SOUR1:POW:PORT:COUP 1;:SENS1:SWE:TYPE LIN")
            self.send(":SENS1:SWE:TIME:AUTO 1;:SENS1:AVER 0")
            if not self.settings.keep_calibration:
                self.send(":SENS1:CORR:STAT 0")
        # Format and byte order survive a preset.
        self.send(":CALC1:PAR1:DEF S21;SEL;:TRIG:SOUR BUS;:INIT1:CONT ON;:FORM:DATA REAL;BORD SWAP")

    def _require_possible(self, stimulus: Stimulus) -> None:
        self.require_range("the start frequency in Hz", stimulus.start_hz, 5, 3e9)
        self.require_range("the stop frequency in Hz", stimulus.stop_hz, stimulus.start_hz, 3e9)
        self.require_range("points", stimulus.points, 2, 1601)
        self.require_range("if_bandwidth_hz", stimulus.if_bandwidth_hz, 1, 300e3)

    def _measure(self, points: int, timeout_s: float) -> NDArray[np.complex128]:
        # `*WAI` waits for a sweep that `:TRIG:SING` began, but not for one from `*TRG`.
        number, text = self.link.query(":TRIG:SING;*WAI;:SYST:ERR?", parse_error, timeout_s)
        if number:
            raise self.link.failure(":TRIG:SING", f"it reports error {number} ({text}).")
        data = self.link.fetch_twice(":CALC1:DATA:SDAT?", Reply.block)
        if len(data) != points * _POINT.itemsize:
            raise self.link.failure(":CALC1:DATA:SDAT?", f"the trace has not {points} points.")
        return np.frombuffer(data, _POINT).astype(np.complex128)

    def _settings_line(self, values: Mapping[str, float]) -> str:
        return ";".join(f":{header} {value:.10g}" for header, value in values.items())

    def _query(self, header: str) -> str:
        return f":{header}?"
