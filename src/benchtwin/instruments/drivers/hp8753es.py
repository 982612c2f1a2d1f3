"""HP/Agilent 8753ES network analyzer. Its language is older than SCPI."""

from collections.abc import Mapping

import numpy as np

from benchtwin.instruments.analyzer import Analyzer, expect_one
from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.error_queue import identity_fields
from benchtwin.instruments.link import REPLY_TIMEOUT_S, Marker, Reply
from benchtwin.instruments.roles import Trace

_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_IF_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_FORM3_POINT = np.dtype(">c16")


class HP8753ES(Analyzer):
    class Settings(Analyzer.Settings):
        option_006: bool = False
        """The option that extends the range from 3 to 6 GHz."""

    settings: Settings
    error_query = "OUTPERRO;"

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
        # A preset ends averaging and whatever else was left on at the panel.
        self.link.query("OPC?;PRES;", expect_one, timeout_s=15)
        self.send("SOUP0;HOLD;S21;LINFREQ;SWEA;FORM3;")
        self._sent = {}
        self._sweep_s = 0.0

    @insistent
    def make_safe(self) -> None:
        self._sent = {}
        self.link.write("SOUP0;")
        if self.link.query("SOUP?;", float) != 0:
            raise self.link.failure("SOUP0;", "the RF source is still on. Turn it off by hand.")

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
        highest_hz = 6e9 if self.settings.option_006 else 3e9
        self.require_range("the start frequency in Hz", start_hz, 30e3, highest_hz)
        self.require_range("the stop frequency in Hz", stop_hz, start_hz, highest_hz)
        self.require_choice("points", points, _POINTS)
        self.require_choice("if_bandwidth_hz", if_bandwidth_hz, _IF_BANDWIDTHS_HZ)
        self.require_range("power_dbm", power_dbm, -70, 10)
        wanted = {"STAR": start_hz, "STOP": stop_hz, "POIN": points, "IFBW": if_bandwidth_hz}
        if self._configure(wanted | {"POWE": power_dbm, "SOUP": 1}):
            self._sweep_s = self.link.query("SWET?;", float)
        # The sweep time that the analyzer states leaves out retrace and processing.
        timeout_s = REPLY_TIMEOUT_S + 2 * max(self._sweep_s, points / if_bandwidth_hz)
        self.link.query("OPC?;SING;", expect_one, timeout_s)
        data = self.link.fetch_twice("OUTPDATA;", lambda reply: _read_form3(reply, points))
        self.check_errors("OUTPDATA;")
        s21 = np.frombuffer(data, _FORM3_POINT).astype(np.complex128)
        return Trace(np.linspace(start_hz, stop_hz, points), s21)

    def _settings_line(self, values: Mapping[str, float]) -> str:
        return "".join(f"{name}{value:.10g};" for name, value in values.items())

    def _query(self, name: str) -> str:
        return f"{name}?;"


def _read_form3(reply: Reply, points: int) -> bytes:
    """`#A`, a 16-bit byte count and the data. No terminator follows, so read by count."""
    size = points * _FORM3_POINT.itemsize
    header = reply.exactly(4)
    if header != b"#A" + size.to_bytes(2, "big"):
        raise ValueError(f"{header!r} does not start a block of {points} points")
    return reply.exactly(size)
