"""The scanning multimeter that the 34970A, 34972A and 34980A have in common."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from pydantic import Field

from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.multimeter import Multimeter, parse_reading
from benchtwin.instruments.roles import Quantity
from benchtwin.instruments.scpi import channel_list


class ScanningDmm(Multimeter):
    class Settings(Multimeter.Settings):
        thermometer: str = Field("TC,K", pattern=r"^(TC,[A-Z]|F?RTD,\d+|THER,\d+)$")

    settings: Settings

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._quantities: dict[int, Quantity] = {}
        self._last_scan: _Scan | None = None
        self.send("ABOR")

    @repeatable
    def scan(self, channels: Mapping[int, Quantity]) -> dict[int, float]:
        if not channels:
            return {}
        if not channels.items() <= self._quantities.items():
            self._configure(channels)
        scan = _scan_of(frozenset(channels))
        command = "READ?" if scan is self._last_scan else scan.command
        self._last_scan = None
        values = self.link.query(command, scan.parse, self._timeout_s(len(channels)))
        self._last_scan = scan
        return values if scan.channels == list(channels) else {c: values[c] for c in channels}

    def _configure(self, channels: Mapping[int, Quantity]) -> None:
        self._require_measurable(channels)
        known = {c: q for c, q in self._quantities.items() if c not in channels}
        self._quantities, self._last_scan = {}, None
        for quantity in dict.fromkeys(channels.values()):
            listed = channel_list([c for c in channels if channels[c] == quantity])
            if quantity == "celsius":
                self.send(f"CONF:TEMP {self.settings.thermometer},{listed}")
            else:
                function = self._function(quantity)
                self.send(f"CONF:{function} AUTO,{listed}")
                self.send(f"{function}:NPLC {self.settings.nplc:g},{listed}")
        # `CONF` turns this field off, and so does a power cut, which the next scan then shows.
        self.send("TRIG:SOUR IMM;COUNT 1;:FORM:READ:CHAN ON")
        self._quantities = known | dict(channels)


class _Scan(NamedTuple):
    """The command that scans some channels, and the only reply that answers it."""

    channels: list[int]
    command: str
    reply: re.Pattern[str]

    def parse(self, reply: str) -> dict[int, float]:
        if (match := self.reply.fullmatch(reply)) is None:
            raise ValueError(f"{reply[:60]!r} is not a reading of each of {self.channels}")
        values = map(parse_reading, match.groups(), self.channels)
        return dict(zip(self.channels, values, strict=True))


@lru_cache(maxsize=64)
def _scan_of(channels: frozenset[int]) -> _Scan:
    # Readings come in ascending order of channel, whatever order is sent.
    ascending = sorted(channels)
    reply = ",".join(rf"([-+][0-9]\.[0-9]+E[-+][0-9][0-9]),\+?{channel}" for channel in ascending)
    return _Scan(ascending, f"ROUT:SCAN {channel_list(ascending)};:READ?", re.compile(reply))
