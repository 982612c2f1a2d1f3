"""Keysight InfiniiVision oscilloscope. Time base, ranges and trigger stay as set at its panel."""

import re
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from benchtwin.errors import InstrumentError
from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.link import REPLY_TIMEOUT_S, Reply
from benchtwin.instruments.roles import Waveform
from benchtwin.instruments.scpi import ScpiDriver

_WORD_FORMAT = 1
_NORMAL_TYPE, _AVERAGE_TYPE = 0, 2
_MISSING_CODE = 0
# A clipped sample is 0x0001 or 0xFFFF or, if it is a byte that was shifted, 0x0100 or 0xFF00.
_CLIPPED_LOW, _CLIPPED_HIGH = 0x0100, 0xFF00
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:E[-+]\d+)?", re.IGNORECASE)


class _Preamble(NamedTuple):
    format: float
    type: float
    points: float
    averages: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float


class InfiniiVision(ScpiDriver):
    class Settings(ScpiDriver.Settings):
        trigger_hz: PositiveFloat = 10.0
        """The lowest rate of triggers to expect. It only sets how long to wait for an average."""

    settings: Settings
    # An Infiniium (DSO9104A, MSOS254A) has other codes in its preamble, and must not match.
    model_pattern = r"(?:DSO|MSO|EDU)[- ]?X? ?[1-7]\d{3}[A-Z]"
    _is_digitizing = False

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._setup = ""

    def make_safe(self) -> None:
        """End its wait for a trigger, which only a device clear does. It drives nothing."""
        if self._is_digitizing:
            self.link.clear()
            self._is_digitizing = False

    @repeatable
    def acquire(self, channel: int, *, averages: int, points: int) -> Waveform:
        self.require_choice("the channel", channel, (1, 2, 3, 4))
        self.require_range("averages", averages, 1, 65_536)
        self.require_range("points", points, 100, 1e6)
        acquisition = f"AVER;COUN {averages:.0f}" if averages > 1 else "NORM"
        # Averaging needs WORD to keep its extra bits, and gives no points at all in RAW mode.
        setup = (
            f":ACQ:TYPE {acquisition};:WAV:SOUR CHAN{channel:.0f};FORM WORD;BYT LSBF;UNS 1"
            f";POIN:MODE NORM;:WAV:POIN {points:.0f}"
        )
        if setup != self._setup:
            self._setup = ""
            self.send(setup)
            self._setup = setup
        preamble = self._digitize(channel, averages)
        data = self.link.fetch_twice(":WAV:DATA?", Reply.block)
        self.check_errors(":WAV:DATA?")
        kind = _AVERAGE_TYPE if averages > 1 else _NORMAL_TYPE
        is_as_set = (preamble.format, preamble.type) == (_WORD_FORMAT, kind)
        if not (is_as_set and len(data) == 2 * preamble.points > 0):
            raise self.link.failure(":WAV:PRE?", "the record is not what was set up, or is empty.")
        codes = np.frombuffer(data, "<u2")
        volts = (codes - preamble.y_reference) * preamble.y_increment + preamble.y_origin
        steps = np.arange(len(codes), dtype=np.float64) - preamble.x_reference
        is_unknown = (codes <= _CLIPPED_LOW) | (codes >= _CLIPPED_HIGH)
        return Waveform(
            steps * preamble.x_increment + preamble.x_origin,
            np.where(is_unknown, np.nan, volts),
            int(np.count_nonzero(is_unknown & (codes != _MISSING_CODE))),
        )

    def _digitize(self, channel: int, averages: int) -> _Preamble:
        # Unlike `:SINGle`, this averages, and it holds back the query until it is done.
        self._is_digitizing = True
        self.link.write(f":DIG CHAN{channel:.0f}")
        timeout_s = REPLY_TIMEOUT_S + averages / self.settings.trigger_hz
        try:
            preamble = self.link.query(":WAV:PRE?", _parse_preamble, timeout_s)
        except InstrumentError as error:
            raise InstrumentError(f"{error} Check also that it triggers, and trigger_hz.") from None
        self._is_digitizing = False
        return preamble


def _parse_preamble(reply: str) -> _Preamble:
    fields = reply.split(",")
    if len(fields) != len(_Preamble._fields) or not all(map(_NUMBER.fullmatch, fields)):
        raise ValueError(f"{reply!r} is not a preamble")
    return _Preamble(*map(float, fields))
