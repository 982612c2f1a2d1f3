"""What the multimeters have in common: their quantities, overloads and time for a reading."""

from collections.abc import Mapping
from typing import ClassVar, get_args

from pydantic import Field

from benchtwin.errors import unknown
from benchtwin.instruments.driver import insistent
from benchtwin.instruments.link import REPLY_TIMEOUT_S
from benchtwin.instruments.roles import Missing, Quantity
from benchtwin.instruments.scpi import ScpiDriver

OVERLOAD = 9.9e37
# Generous: a 50 Hz cycle, twice for auto-zero, and time to find the range.
_S_PER_CYCLE, _S_PER_CHANNEL = 0.04, 0.1


class Multimeter(ScpiDriver):
    class Settings(ScpiDriver.Settings):
        nplc: float = Field(1.0, ge=0.02, le=200)
        """The integration time for volts and ohms, in cycles of the mains."""
        four_wire: bool = False

    settings: Settings
    channel_range: ClassVar[tuple[int, int]]

    @insistent
    def make_safe(self) -> None:
        self.link.write("*CLS")
        self.send("ABOR")

    def _require_measurable(self, channels: Mapping[int, Quantity]) -> None:
        for channel, quantity in channels.items():
            self._require_channel(channel)
            if quantity not in get_args(Quantity):
                raise unknown("quantity", quantity, get_args(Quantity))

    def _require_channel(self, channel: int) -> None:
        self.require_range("a channel", channel, *self.channel_range)

    def _function(self, quantity: Quantity) -> str:
        ohms = "FRES" if self.settings.four_wire else "RES"
        return {"volts": "VOLT:DC", "ohms": ohms, "celsius": "TEMP"}[quantity]

    def _timeout_s(self, channels: int) -> float:
        scan_s = channels * (_S_PER_CHANNEL + _S_PER_CYCLE * self.settings.nplc)
        return REPLY_TIMEOUT_S * (1 + scan_s // 2)


def parse_reading(text: str, channel: int) -> float:
    value = float(text)
    return value if abs(value) < OVERLOAD else Missing(f"overload on channel {channel}")
