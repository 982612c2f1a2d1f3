"""Keithley 2000 and 2700 multimeters. Channel 0 is the meter's own input.

A card's channels are closed and read one by one, since a scan list needs at least two of them.
"""

import re
from collections.abc import Mapping
from functools import partial
from typing import Literal

from pydantic import Field

from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.multimeter import Multimeter, parse_reading
from benchtwin.instruments.roles import Missing, Quantity

_OWN_INPUT = 0
_UNITS = {"VOLT:DC": ("VDC",), "RES": ("OHM",), "FRES": ("OHM4W", "OHM"), "TEMP": ("C",)}
_READING = re.compile(r"([-+]\d\.\d+E[-+]?\d\d) ?([A-Z][A-Z4]*)?")


class Keithley2000(Multimeter):
    class Settings(Multimeter.Settings):
        nplc: float = Field(1.0, ge=0.01, le=10)
        thermometer: Literal["TC,J", "TC,K", "TC,T"] = "TC,K"

    settings: Settings
    model_pattern = "MODEL 2000(?:-20)?"
    channel_range = (1, 10)

    @insistent
    def prepare(self) -> None:
        super().prepare()
        self._accepted: set[tuple[int, Quantity]] = set()
        self._selected: tuple[int, Quantity] | None = None
        # A power cut changes the fields of a reading, which the next one then shows.
        self.send("*RST;:INIT:CONT OFF;:FORM:ELEM READ,UNIT")

    @repeatable
    def scan(self, channels: Mapping[int, Quantity]) -> dict[int, float]:
        if not channels.items() <= self._accepted:
            self._require_measurable(channels)
        return {channel: self._read(channel, quantity) for channel, quantity in channels.items()}

    def _require_channel(self, channel: int) -> None:
        if channel != _OWN_INPUT:
            self.require_range("a channel (or 0, its own input)", channel, *self.channel_range)

    def _read(self, channel: int, quantity: Quantity) -> float:
        selected, self._selected = self._selected, None
        command = ":READ?"
        if (channel, quantity) not in self._accepted:
            # A refused command silences the rest of its line, so ask for errors the first time.
            self.send(f"{self._selection(channel, quantity)};{self._set_up(quantity)}")
            self._accepted.add((channel, quantity))
        elif (channel, quantity) != selected:
            command = f"{self._selection(channel, quantity)};{command}"
        parse = partial(_parse, channel, self._function(quantity))
        value = self.link.query(command, parse, self._timeout_s(1))
        self._selected = channel, quantity
        return value

    def _selection(self, channel: int, quantity: Quantity) -> str:
        # The function comes first: it decides whether one relay closes, or a four-wire pair.
        function = f":FUNC '{self._function(quantity)}'"
        if channel != _OWN_INPUT:
            return f"{function};:ROUT:CLOS (@{channel:d})"
        has_card = any(used != _OWN_INPUT for used, _ in self._accepted)
        return f":ROUT:OPEN:ALL;{function}" if has_card else function

    def _set_up(self, quantity: Quantity) -> str:
        if quantity == "celsius":
            return f":TEMP:TC:TYPE {self.settings.thermometer[-1]}"
        return f":{self._function(quantity)}:NPLC {self.settings.nplc:g}"


class Keithley2700(Keithley2000):
    model_pattern = "MODEL 27(?:00|01|50)"
    channel_range = (101, 599)


def _parse(channel: int, function: str, reply: str) -> float:
    if match := _READING.fullmatch(reply):
        value = parse_reading(match[1], channel)
        # An overload comes without its unit.
        if match[2] in _UNITS[function] or isinstance(value, Missing):
            return value
    raise ValueError(f"{reply[:60]!r} is not one reading of {function}")
