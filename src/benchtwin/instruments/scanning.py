"""The scanning multimeter that the 34970A, 34972A and 34980A have in common."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, get_args

from pydantic import Field

from benchtwin.errors import unknown
from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.link import REPLY_TIMEOUT_S
from benchtwin.instruments.roles import Missing, Quantity
from benchtwin.instruments.scpi import ScpiDriver, channel_list

_OVERLOAD = 9.9e37
_READING = re.compile(r"([-+]\d\.\d+E[-+]\d\d),\+?(\d+)(?:,|$)")
# Generous: a 50 Hz cycle, twice for auto-zero, and time to find the range.
_S_PER_CYCLE, _S_PER_CHANNEL = 0.04, 0.1


class ScanningDmm(ScpiDriver):
    class Settings(ScpiDriver.Settings):
        nplc: float = Field(1.0, ge=0.02, le=200)
        """The integration time for volts and ohms, in cycles of the mains."""
        four_wire: bool = False
        thermometer: str = Field("TC,K", pattern=r"^(TC,[A-Z]|F?RTD,\d+|THER,\d+)$")

    settings: Settings
    channel_range: ClassVar[tuple[int, int]]

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._quantities: dict[int, Quantity] = {}
        self._scan_list: list[int] = []
        self.send("ABOR")

    @insistent
    def make_safe(self) -> None:
        self.link.write("*CLS")
        self.send("ABOR")

    @repeatable
    def scan(self, channels: Mapping[int, Quantity]) -> dict[int, float]:
        if not channels:
            return {}
        if not channels.items() <= self._quantities.items():
            self._configure(channels)
        # Readings come in ascending order of channel, whatever order is sent.
        ascending = sorted(channels)
        command = "READ?"
        if ascending != self._scan_list:
            command, self._scan_list = f"ROUT:SCAN {channel_list(ascending)};:READ?", []
        scan_s = len(ascending) * (_S_PER_CHANNEL + _S_PER_CYCLE * self.settings.nplc)
        timeout_s = REPLY_TIMEOUT_S * (1 + scan_s // 2)
        values = self.link.query(command, partial(_parse_readings, ascending), timeout_s)
        self._scan_list = ascending
        return {channel: values[channel] for channel in channels}

    def _configure(self, channels: Mapping[int, Quantity]) -> None:
        for channel, quantity in channels.items():
            self.require_range("a channel", channel, *self.channel_range)
            if quantity not in get_args(Quantity):
                raise unknown("quantity", quantity, get_args(Quantity))
        known = {c: q for c, q in self._quantities.items() if c not in channels}
        self._quantities, self._scan_list = {}, []
        for quantity in dict.fromkeys(channels.values()):
            listed = channel_list([c for c in channels if channels[c] == quantity])
            if quantity == "celsius":
                self.send(f"CONF:TEMP {self.settings.thermometer},{listed}")
                continue
            ohms = "FRES" if self.settings.four_wire else "RES"
            function = "VOLT:DC" if quantity == "volts" else ohms
            self.send(f"CONF:{function} AUTO,{listed}")
            self.send(f"{function}:NPLC {self.settings.nplc:g},{listed}")
        # `CONF` turns this field off, and so does a power cut, which the next scan then shows.
        self.send("TRIG:SOUR IMM;COUNT 1;:FORM:READ:CHAN ON")
        self._quantities = known | dict(channels)


def _parse_readings(channels: Sequence[int], reply: str) -> dict[int, float]:
    values = {int(channel): float(value) for value, channel in _READING.findall(reply)}
    if list(values) != channels or _READING.sub("", reply):
        raise ValueError(f"{reply[:60]!r} is not a reading of each of {channels}")
    return {
        channel: value if abs(value) < _OVERLOAD else Missing(f"overload on channel {channel}")
        for channel, value in values.items()
    }
