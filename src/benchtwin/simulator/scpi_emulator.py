"""The base of emulators that speak SCPI."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import ClassVar

from benchtwin.simulator.emulator import Emulator, Handler, command
from benchtwin.simulator.faults import fault


def scpi(header: str, *, argument: bool = False) -> Callable[[Handler], Handler]:
    """Mark a handler by its header as manuals print it, such as `[ROUTe:]CLOSe?`."""
    return command(header_pattern(header) + (r"(?:\s+|(?=\())(\S.*)" if argument else ""))


def header_pattern(header: str) -> str:
    """Matches the short and the long form, with or without the parts in brackets."""
    pattern = re.escape(header).replace(r"\[", "(?:").replace(r"\]", ")?")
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


def block(data: bytes, digits: int) -> bytes:
    """An IEEE 488.2 block and its line end."""
    return f"#{digits}{len(data):0{digits}d}".encode() + data + b"\n"


class ScpiEmulator(Emulator):
    reply_separator = ";"
    identity: ClassVar[str]
    error_queue_length: ClassVar[int] = 10

    def power_on(self) -> None:
        self.errors: list[tuple[int, str]] = []
        self.reset()

    def split(self, line: str) -> Iterator[str]:
        path = ""
        for part in filter(None, map(str.strip, line.upper().split(";"))):
            if part.startswith("*"):
                yield part
            else:
                # After a semicolon, a header without a leading colon continues the last one.
                full = part[1:] if part.startswith(":") else path + part
                header = full.partition(" ")[0]
                path = header[: header.rfind(":") + 1]
                yield full

    def refuse(self, error: ValueError | None) -> None:
        if error is None:
            self.queue_error(-113, "Undefined header")
        else:
            self.queue_error(-222, "Data out of range")

    def queue_error(self, number: int, text: str) -> None:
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

    @scpi("*IDN?")
    def identify(self) -> str:
        return self.identity

    @scpi("*CLS")
    def clear_errors(self) -> None:
        self.errors.clear()

    @scpi("*OPC?")
    def operation_complete(self) -> str:
        return "1"

    @scpi("SYSTem:ERRor?")
    def next_error(self) -> str:
        number, text = self.errors.pop(0) if self.errors else (0, "No error")
        return f'{number:+d},"{text}"'
