"""Keysight E5061B network analyzer."""

from collections.abc import Mapping

import numpy as np

from benchtwin.instruments.analyzer import Analyzer, expect_one
from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.link import REPLY_TIMEOUT_S, Reply
from benchtwin.instruments.roles import Trace
from benchtwin.instruments.scpi import ScpiDriver

_POINT = np.dtype("<c16")


class E5061B(ScpiDriver, Analyzer):
    model_pattern = "E5061B"

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._sent = {}
        self.link.query(":SYST:PRES;:OUTP 0;*OPC?", expect_one, timeout_s=15)
        # Format and byte order survive a preset.
        self.send(":CALC1:PAR1:DEF S21;SEL;:TRIG:SOUR BUS;:INIT1:CONT ON;:FORM:DATA REAL;BORD SWAP")

    @insistent
    def make_safe(self) -> None:
        self._sent = {}
        self.link.write(":OUTP 0")
        if self.link.query(":OUTP?", float) != 0:
            raise self.link.failure(":OUTP 0", "the RF source is still on. Turn it off by hand.")

    @repeatable
    def sweep(
        self,
        *,
        center_hz: float,
        span_hz: float,
        points: int,
        if_bandwidth_hz: float,
        power_dbm: float,
    ) -> Trace:
        start_hz, stop_hz = round(center_hz - span_hz / 2), round(center_hz + span_hz / 2)
        self.require_range("the start frequency in Hz", start_hz, 5, 3e9)
        self.require_range("the stop frequency in Hz", stop_hz, start_hz, 3e9)
        self.require_range("points", points, 2, 1601)
        self.require_range("if_bandwidth_hz", if_bandwidth_hz, 1, 300e3)
        # Its true limits are unconfirmed. It clamps to them, which reading back then shows.
        self.require_range("power_dbm", power_dbm, -70, 10)
        self._configure(
            {
                "SENS1:FREQ:STAR": start_hz,
                "SENS1:FREQ:STOP": stop_hz,
                "SENS1:SWE:POIN": points,
                "SENS1:BAND": if_bandwidth_hz,
                "SOUR1:POW": power_dbm,
                "OUTP": 1,
            }
        )
        # `*OPC?` waits for a sweep that `:TRIG:SING` began, but not for one from `*TRG`.
        timeout_s = REPLY_TIMEOUT_S + 2 * points / if_bandwidth_hz
        self.link.query(":TRIG:SING;*OPC?", expect_one, timeout_s)
        data = self.link.fetch_twice(":CALC1:DATA:SDAT?", Reply.block)
        self.check_errors(":TRIG:SING")
        if len(data) != points * _POINT.itemsize:
            raise self.link.failure(":CALC1:DATA:SDAT?", f"the trace has not {points} points.")
        s21 = np.frombuffer(data, _POINT).astype(np.complex128)
        return Trace(np.linspace(start_hz, stop_hz, points), s21)

    def _settings_line(self, values: Mapping[str, float]) -> str:
        return ";".join(f":{name} {value:.10g}" for name, value in values.items())

    def _query(self, name: str) -> str:
        return f":{name}?"
