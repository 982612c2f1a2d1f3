"""Moves a served twin's tube, as a person would on the bench."""

import json
from collections.abc import Callable
from contextlib import suppress

from benchtwin.simulator.wire import Wire


class Hand:
    """Takes a vial's name as a line of JSON, and replies with an empty line once it is there."""

    def __init__(self, select: Callable[[str], None]) -> None:
        self.wire = Wire()
        self.wire.devices.append(self)
        self._select = select
        self._unread = b""

    def on_bytes(self, data: bytes) -> None:
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in lines:
            with suppress(ValueError):
                self._select(str(json.loads(line)))
                self.wire.reply(b"\n")

    def on_device_clear(self) -> None:
        """It is on no bus."""

    def on_read_timeout(self) -> None:
        """It is on no bus."""

    def status_byte(self) -> int:
        return 0
