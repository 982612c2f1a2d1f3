"""HP/Agilent 8753ES network analyzer. Its language is older than SCPI."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from benchtwin.instruments.analyzer import Analyzer, Headers, Stimulus, expect_one
from benchtwin.instruments.driver import insistent
from benchtwin.instruments.error_queue import identity_fields
from benchtwin.instruments.link import Marker, Reply

_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_IF_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_FORM3_POINT = np.dtype(">c16")
_ERRORS_INTERVAL_S = 25.0
"""A lost setting shows in the next sweep by itself, so the error queue only explains."""


class HP8753ES(Analyzer):
    class Settings(Analyzer.Settings):
        option_006: bool = False
        """The option that extends the range from 3 to 6 GHz."""

    settings: Settings
    error_query = "OUTPERRO;"
    _errors_due_s = 0.0
    _headers = Headers(("STAR", "STOP", "POIN", "IFBW", "POWE"), source="SOUP", correction="CORR")

    def markers(self) -> tuple[Marker, Marker]:
        # Averaging stays off, so its factor is free to hold a number that no other reply has.
        factor = Marker("AVERFACT997;AVERFACT?;", r"9\.970*E\+02")
        return Marker("IDN?;", ",8753E"), factor

    @insistent
    def identify(self) -> str:
        identity = self.link.query("IDN?;", str)
        model = identity_fields(identity)[1]
        return self.require_model("IDN?;", identity, matches=model in ("8753E", "8753ES"))

    @insistent
    def prepare(self) -> None:
        self.take_errors()
        self._stimulus = None
        if self._may_preset():
            self.link.query("OPC?;PRES;", expect_one, timeout_s=15)
        else:
            self.send("SOUP0;AVERO0;" + ("" if self.settings.keep_calibration else "CORR0;"))
        self.send("SOUP0;HOLD;S21;LINFREQ;SWEA;FORM3;")

    def supervise(self) -> None:
        """Report queued errors. It cannot add them to the reply that ends a sweep."""
        super().supervise()
        if (now_s := self.clock.now()) >= self._errors_due_s:
            self._report_errors()
            self._errors_due_s = now_s + _ERRORS_INTERVAL_S

    @insistent
    def _report_errors(self) -> None:
        for error in self.take_errors():
            self.may_have_lost_settings = True
            self.link.notify(f"{self.link.label} reports {error}")

    def _require_possible(self, stimulus: Stimulus) -> None:
        top_hz = 6e9 if self.settings.option_006 else 3e9
        self.require_range("the start frequency in Hz", stimulus.start_hz, 30e3, top_hz)
        self.require_range("the stop frequency in Hz", stimulus.stop_hz, stimulus.start_hz, top_hz)
        self.require_choice("points", stimulus.points, _POINTS)
        self.require_choice("if_bandwidth_hz", stimulus.if_bandwidth_hz, _IF_BANDWIDTHS_HZ)

    def _sweep_s(self, stimulus: Stimulus) -> float:
        # The sweep time that it states leaves out retrace and processing.
        return max(self._read_setting("SWET"), super()._sweep_s(stimulus))

    def _measure(self, points: int, timeout_s: float) -> NDArray[np.complex128]:
        self.link.query("OPC?;SING;", expect_one, timeout_s)
        data = self.link.fetch_twice("OUTPDATA;", lambda reply: _read_form3(reply, points))
        return np.frombuffer(data, _FORM3_POINT).astype(np.complex128)

    def _settings_line(self, values: Mapping[str, float]) -> str:
        return "".join(f"{header}{value:.10g};" for header, value in values.items())

    def _query(self, header: str) -> str:
        return f"{header}?;"


def _read_form3(reply: Reply, points: int) -> bytes:
    """`#A`, a 16-bit byte count and the data. A line end follows on some links only."""
    size = points * _FORM3_POINT.itemsize
    header = b"#A" + size.to_bytes(2, "big")
    block = reply.block_data(len(header) + size)
    if not block.startswith(header):
        raise ValueError(f"{block[: len(header)]!r} does not start a block of {points} points")
    return block[len(header) :]
