"""HP/Agilent 8753ES network analyzer. Its language is older than SCPI."""

import numpy as np

from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.error_queue import ErrorQueueDriver, identity_fields
from benchtwin.instruments.link import REPLY_TIMEOUT_S, Marker, Reply
from benchtwin.instruments.roles import Trace

_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_IF_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_FORM3_POINT = np.dtype(">c16")


class HP8753ES(ErrorQueueDriver):
    class Settings(ErrorQueueDriver.Settings):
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
        self.link.query("OPC?;PRES;", _expect_one, timeout_s=15)
        self.send("SOUP0;HOLD;S21;LINFREQ;SWEA;FORM3;")
        self._sent: dict[str, float] = {}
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
        self._configure(
            STAR=start_hz, STOP=stop_hz, POIN=points, IFBW=if_bandwidth_hz, POWE=power_dbm, SOUP=1
        )
        # The sweep time that the analyzer states leaves out retrace and processing.
        timeout_s = REPLY_TIMEOUT_S + 2 * max(self._sweep_s, points / if_bandwidth_hz)
        self.link.query("OPC?;SING;", _expect_one, timeout_s)
        data = self.link.fetch_twice("OUTPDATA;", lambda reply: _read_form3(reply, points))
        self.check_errors("OUTPDATA;")
        s21 = np.frombuffer(data, _FORM3_POINT).astype(np.complex128)
        return Trace(np.linspace(start_hz, stop_hz, points), s21)

    def _configure(self, **wanted: float) -> None:
        """Send the settings that changed, and read them back: it may adopt other values."""
        changed = {name: value for name, value in wanted.items() if self._sent.get(name) != value}
        if not changed:
            return
        self._sent = {name: value for name, value in wanted.items() if name not in changed}
        command = "".join(f"{name}{value:.10g};" for name, value in changed.items())
        self.send(command)
        for name, value in changed.items():
            adopted = self.link.query(f"{name}?;", _parse_number)
            if not abs(adopted - value) <= 0.05:
                raise self.link.failure(
                    command, f"it adopted {name} {adopted:.10g}. Ask for a value that it supports."
                )
        self._sweep_s = self.link.query("SWET?;", float)
        self._sent = wanted


def _parse_number(reply: str) -> float:
    """The sign has a column of its own, so blanks can stand between it and the digits."""
    return float(reply.replace(" ", ""))


def _expect_one(reply: str) -> None:
    if float(reply) != 1:
        raise ValueError(f"{reply!r} in place of 1")


def _read_form3(reply: Reply, points: int) -> bytes:
    """`#A`, a 16-bit byte count and the data. No terminator follows, so read by count."""
    size = points * _FORM3_POINT.itemsize
    header = reply.exactly(4)
    if header != b"#A" + size.to_bytes(2, "big"):
        raise ValueError(f"{header!r} does not start a block of {points} points")
    return reply.exactly(size)
