"""The base of emulators that speak SCPI."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import ClassVar

from benchtwin.simulator.emulator import Emulator, Handler, command
from benchtwin.simulator.faults import fault

# The bits of IEEE 488.2's status byte and event register. An error's hundreds tell its kind.
_ERRORS_QUEUED, _REPLY_WAITING = 4, 16
_OPERATION_COMPLETE = 1
_EVENT_BY_HUNDREDS = {1: 32, 2: 16, 3: 8, 4: 4}


def scpi(header: str, *, argument: bool = False) -> Callable[[Handler], Handler]:
    """Mark a handler by its header as manuals print it, such as `[ROUTe:]CLOSe?`."""
    return command(header_pattern(header) + (r"(?:\s+|(?=\())(\S.*)" if argument else ""))


def header_pattern(header: str) -> str:
    """Matches the short and the long form, with or without the parts in brackets.

    A `#` captures the number of a channel or a trace, from 1 to 4, or None if it is left out.
    """
    pattern = re.escape(header).replace(r"\[", "(?:").replace(r"\]", ")?")
    pattern = pattern.replace(r"\#", "([1-4])?")
    return re.sub("[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", pattern)


@lru_cache(maxsize=64)
def parse_channels(text: str) -> tuple[int, ...]:
    """The channels of `(@100,102:104)`, in the order given."""
    match = re.fullmatch(r"\(@([\d\s,:]*)\)", text)
    if match is None:
        raise ValueError(text)
    channels: list[int] = []
    for item in filter(None, match[1].split(",")):
        first, _, last = item.partition(":")
        if max(int(first), int(last or first)) > 9999:
            raise ValueError(text)
        channels += range(int(first), int(last or first) + 1)
    return tuple(channels)


def block(data: bytes, digits: int, *, line_end: bool = True) -> bytes:
    """An IEEE 488.2 block."""
    return f"#{digits}{len(data):0{digits}d}".encode() + data + b"\n" * line_end


class ScpiEmulator(Emulator):
    """An emulator with IEEE 488.2's common commands and SCPI's error queue."""

    reply_separator = ";"
    identity: ClassVar[str]
    error_queue_length: ClassVar[int] = 10
    defaults: ClassVar[Mapping[str, Callable[[], object]]] = {}
    """What makes the value that a reset gives each of these attributes."""

    def power_on(self) -> None:
        self.errors: list[tuple[int, str]] = []
        self._events = 0
        self.reset()

    def split(self, line: str) -> Iterable[str]:
        return _full_commands(line)

    def on_setting(self) -> None:
        """React to a command that has changed one of the declared settings."""

    def on_unread_reply(self) -> None:
        self.wire.take()
        self.queue_error(-410, "Query INTERRUPTED")

    def on_empty_read(self) -> None:
        self.queue_error(-420, "Query UNTERMINATED")

    def status_byte(self) -> int:
        return _ERRORS_QUEUED * bool(self.errors) | _REPLY_WAITING * bool(self.wire.unread)

    def refuse(self, error: ValueError | None) -> None:
        if error is None:
            self.queue_error(-113, "Undefined header")
        else:
            self.queue_error(-222, "Data out of range")

    def queue_error(self, number: int, text: str) -> None:
        self._events |= _EVENT_BY_HUNDREDS.get(-number // 100, _EVENT_BY_HUNDREDS[3])
        if len(self.errors) < self.error_queue_length:
            self.errors.append((number, text))
        else:
            self.errors[-1] = (-350, "Queue overflow")

    @fault("queued_error")
    def queue_stray_error(self) -> None:
        self.queue_error(-310, "System error")

    @scpi("*RST")
    def reset(self) -> None:
        """Return the settings to their defaults. The error queue stays."""
        vars(self).update((name, make()) for name, make in self.defaults.items())

    @scpi("*IDN?")
    def identify(self) -> str:
        return self.identity

    @scpi("*CLS")
    def clear_errors(self) -> None:
        self.errors.clear()
        self._events = 0

    @scpi("*ESR?")
    def take_events(self) -> str:
        events, self._events = self._events, 0
        return f"{events:+d}"

    @scpi("*STB?")
    def report_status(self) -> str:
        return f"{self.status_byte():+d}"

    @scpi("*OPC")
    def note_completion(self) -> None:
        self._events |= _OPERATION_COMPLETE

    @scpi("*WAI")
    def wait_for_completion(self) -> None:
        """Each command here ends before the next begins."""

    @scpi("*OPC?")
    def operation_complete(self) -> str:
        return "1"

    @scpi("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        number, text = self.errors.pop(0) if self.errors else (0, "No error")
        return f'{number:+d},"{text}"'


@lru_cache(maxsize=256)
def _full_commands(line: str) -> tuple[str, ...]:
    commands, path = [], ""
    for part in filter(None, map(str.strip, line.upper().split(";"))):
        if not part.startswith("*"):
            # After a semicolon, a header without a leading colon continues the last one.
            part = part[1:] if part.startswith(":") else path + part
            header = part.partition(" ")[0]
            path = header[: header.rfind(":") + 1]
        commands.append(part)
    return tuple(commands)
