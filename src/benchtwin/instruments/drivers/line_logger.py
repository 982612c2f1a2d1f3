"""A device that prints lines of numbers by itself, such as an Arduino with a humidity sensor.

Its lines wait in the computer's buffer until they are read, and none says when it was printed. All
that is known is that it came after the buffer was last empty, so that is the age that it is given.
"""

import math
import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator

from benchtwin.errors import InputError, InstrumentError, unknown
from benchtwin.instruments.driver import Driver
from benchtwin.instruments.link import REPLY_TIMEOUT_S, Reply, UnreachableError
from benchtwin.instruments.roles import Missing

_POLL_S = 0.001
# A full buffer keeps its oldest bytes. This is less than any serial driver's holds.
_MOST_TRUSTED_BYTES = 1000
# The time in which a device sends the lines that a full buffer had held back.
_HELD_BACK_S = 0.1
_MOST_LINES_IN_A_ROW = 1_000_000
_AGE_IN_INTERVALS = 3
_UNITS = {"volts": ("V",), "ohms": ("Ω", "ohm", "Ohm"), "celsius": ("°C", "C", "degC")}
# A number that is no part of a name such as CO2, or what Arduino prints in place of one.
_NUMBER = r"(?<![\w.])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|ovf)\b)"
_NAME_OR_NUMBER = re.compile(rf"({_NUMBER})|[a-z_]\w*(?:\.\d+)?", re.IGNORECASE | re.ASCII)


class LineLogger(Driver):
    class Settings(Driver.Settings):
        columns: dict[Annotated[str, Field(min_length=1)], str] = Field(min_length=1)
        """The name and unit of each number in a line, from left to right."""
        interval_s: PositiveFloat = 1.0
        """How often it prints."""
        pattern: re.Pattern[str] | None = None
        """For lines that hold other numbers too: an expression with a group for each column."""

        @field_validator("pattern")
        @classmethod
        def _has_a_group_for_each_column(
            cls, pattern: re.Pattern[str], info: ValidationInfo
        ) -> re.Pattern[str]:
            if pattern.groups != len(info.data.get("columns", range(pattern.groups))):
                raise ValueError("it needs one group in brackets for each of the columns.")
            return pattern

    settings: Settings
    _newest: list[float] | None = None
    _newest_after_s = -math.inf
    _empty_at_s = -math.inf
    _is_line_whole = False
    """False while the next line may have lost its head."""
    _is_silent = False
    _usual_words: str | None = None
    _last_words: str | None = None

    @property
    def channel_range(self) -> tuple[int, int]:
        return 1, len(self.settings.columns)

    def identify(self) -> str:
        self._fresh_values()
        return f"line logger of {', '.join(self.settings.columns)}"

    def prepare(self) -> None:
        """It takes no commands."""

    def make_safe(self) -> None:
        """It takes no commands."""

    def scan(self, channels: Mapping[int | str, str]) -> dict[int | str, float]:
        """Give these columns of the newest line, each by its name or its number from 1.

        With each goes its quantity or its unit, which is checked, or "".
        """
        places = {channel: self._place(channel, quantity) for channel, quantity in channels.items()}
        values = self._fresh_values()
        return {channel: values[place] for channel, place in places.items()}

    def _place(self, channel: int | str, quantity: str) -> int:
        names = list(self.settings.columns)
        if isinstance(channel, str) and channel not in names:
            raise InputError(f"{self.link.label}: {unknown('column', channel, names)}")
        if not isinstance(channel, str):
            self.require_choice("a column", channel, range(1, len(names) + 1))
        place = names.index(channel) if isinstance(channel, str) else int(channel) - 1
        unit = self.settings.columns[names[place]]
        if quantity and unit not in (quantity, *_UNITS.get(quantity, ())):
            raise InputError(f"{self.link.label}: {names[place]} is in {unit}, not in {quantity}.")
        return place

    def _fresh_values(self) -> list[float]:
        oldest_s = _AGE_IN_INTERVALS * self.settings.interval_s
        try:
            if self._empty_the_buffer() > _MOST_TRUSTED_BYTES:
                self.pause(_HELD_BACK_S)
                self._empty_the_buffer()
                self._newest, self._is_line_whole = None, False
            if self._newest is None or self.clock.now() - self._newest_after_s > oldest_s:
                return self._await_line(REPLY_TIMEOUT_S + oldest_s)
        except InstrumentError:
            self._newest, self._is_line_whole = None, False
            raise
        return self._newest

    def _empty_the_buffer(self) -> int:
        """Take the lines that are waiting, and give their size in bytes."""
        size = 0
        for _ in range(_MOST_LINES_IN_A_ROW):
            asked_s = self.clock.now()
            if not (line := self._next_line(_POLL_S)):
                break
            size += len(line)
            self._take(line, after_s=self._empty_at_s)
        self._empty_at_s = asked_s
        return size

    def _await_line(self, patience_s: float) -> list[float]:
        deadline_s, line = self.clock.now() + patience_s, b""
        # Others' readings do not wait again for a device that has fallen silent.
        wait_s = _POLL_S if self._is_silent else patience_s
        while self.clock.now() < deadline_s and (heard := self._next_line(wait_s)):
            line, self._empty_at_s = heard, self.clock.now()
            if values := self._take(line, after_s=self._empty_at_s):
                return values
        if not line:
            self._is_silent = True
            raise UnreachableError(
                f"{self.link.label}: it printed no line within {patience_s:g} s. Check its cable,"
                " address, baud_rate and interval_s."
            )
        raise InstrumentError(
            f"{self.link.label}: it prints {line.strip()[:60]!r}, which is not one number for each"
            f" of {', '.join(self.settings.columns)}. Check columns and baud_rate."
        )

    def _next_line(self, patience_s: float) -> bytes:
        """A read that times out loses what it had, so only one byte is waited for in this way."""
        head = self.link.listen(_byte_if_any, patience_s)
        self._is_silent &= not head
        if head in (b"", b"\n"):
            return head
        return head + self.link.listen(Reply.raw_line, REPLY_TIMEOUT_S + self.settings.interval_s)

    def _take(self, line: bytes, after_s: float) -> list[float] | None:
        """Keep the line as the newest, unless it is a heading, a message or damaged.

        Those can hold as many numbers by chance, but not twice between the same words.
        """
        is_whole, self._is_line_whole = self._is_line_whole, True
        words, texts = _split(line, self.settings.pattern)
        if not is_whole or len(texts) != len(self.settings.columns):
            return None
        is_usual = words in (self._usual_words, self._last_words)
        self._last_words = words
        if not is_usual:
            return None
        self._usual_words = words
        self._newest = list(map(_value, texts, self.settings.columns))
        self._newest_after_s = after_s
        return self._newest


def _byte_if_any(reply: Reply) -> bytes:
    try:
        return reply.exactly(1)
    except TimeoutError:
        return b""


def _split(line: bytes, pattern: re.Pattern[str] | None) -> tuple[str, list[str]]:
    """Give what stands between a line's numbers, and the numbers."""
    text = line.decode(errors="replace").strip()
    if pattern is not None:
        match = pattern.search(text)
        return "", list(match.groups("")) if match else []
    words = _NAME_OR_NUMBER.sub(lambda match: "#" if match[1] else match[0], text)
    return "".join(words.split()), list(filter(None, _NAME_OR_NUMBER.findall(text)))


def _value(text: str, column: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    return value if math.isfinite(value) else Missing(f"the logger printed {text!r} for {column}")
