"""What a node publishes."""

import math
import re
from codecs import BOM_UTF8
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from benchtwin.errors import InputError

LARGEST_BYTES = 2048
MOST_CHANNELS = 32
STAMPS = {"boot": "", "seq": "", "uptime_s": "s"}
"""The units of what is stored beside a node's channels."""

NODE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_CHANNEL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_UNITS = {u.lower(): u for u in ("V", "mV", "ohm", "kohm", "C", "hPa", "percent", "ppm", "ppb")}
_LARGEST_VALUE = 1e30  # The filters square it.

_Counter = Annotated[int, Field(ge=0, lt=2**53)]  # The store's doubles hold these exactly.


def _as_reading(value: float | None) -> float:
    """Turn a failed sensor's value into NaN, so that it does not cost the other channels."""
    return value if value is not None and abs(value) <= _LARGEST_VALUE else math.nan


class Message(BaseModel):
    """Other keys are ignored, so that a node can tell other subscribers more."""

    model_config = ConfigDict(strict=True, frozen=True)

    boot: _Counter
    seq: _Counter
    uptime_ms: float = Field(ge=0, lt=2**53)
    values: dict[str, float | None] = Field(min_length=1, max_length=MOST_CHANNELS)

    @property
    def uptime_s(self) -> float:
        return self.uptime_ms / 1000

    def readings(self) -> dict[str, float]:
        """Its channels and its stamps, with NaN for what is missing."""
        readings = {name: _as_reading(value) for name, value in self.values.items()}
        return readings | {"boot": self.boot, "seq": self.seq, "uptime_s": self.uptime_s}


def parse_message(payload: bytes) -> Message:
    """Read a message. An error repeats none of its values, since the run stores the error."""
    if len(payload) > LARGEST_BYTES:
        raise InputError(f"it is longer than the limit of {LARGEST_BYTES} bytes")
    try:
        # Firmware often sends a C string's terminator along, and Windows a byte-order mark.
        return Message.model_validate_json(payload.rstrip(b"\0").removeprefix(BOM_UTF8))
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["type"] == "json_invalid":
        raise InputError("it is not valid JSON in UTF-8")
    key = ascii(".".join(map(str, problem["loc"]))[:60]) if problem["loc"] else "it"
    text = "is missing" if problem["type"] == "missing" else problem["msg"].partition(" ")[2]
    raise InputError(f"{key} {text}")


def require_channel_name(name: str) -> None:
    if not _CHANNEL_NAME.fullmatch(name):
        raise InputError("a channel's name is a letter, then up to 39 letters, digits or _")
    if name in ("time_s", *STAMPS):
        raise InputError(f"the channel name {name} is reserved")


def split_unit(channel: str) -> tuple[str, str]:
    """`h2s_kohm` is `h2s` in `kohm`. Any other ending is part of the name."""
    stem, _, ending = channel.rpartition("_")
    return (stem, _UNITS[ending.lower()]) if stem and ending.lower() in _UNITS else (channel, "")
