"""Agilent 3499A switch/control unit, in its SCPI mode."""

from collections.abc import Collection

from benchtwin.errors import InputError
from benchtwin.instruments.error_queue import ErrorQueueDriver, identity_fields

_DUAL_4_TO_1_CHANNELS = (0, 1, 2, 3, 10, 11, 12, 13)
# The manual's figure was not available; this is generous for a relay.
_SETTLING_S = 0.03


class Agilent3499A(ErrorQueueDriver):
    def identify(self) -> str:
        identity = self.link.query("*IDN?", str)
        model = identity_fields(identity)[1]
        return self.require_model("*IDN?", identity, matches=model == "3499")

    def prepare(self) -> None:
        self.link.write("*CLS")
        self._modules: dict[int, str] = {}
        self._closed: set[int] | None = None

    def make_safe(self) -> None:
        self._closed = None
        self.link.write("*CLS")
        self.send("ROUT:OPEN ALL")

    def route(self, channels: Collection[int]) -> None:
        wanted = set(channels)
        for channel in wanted:
            self._require_channel(channel)
        # Whether closing a channel opens the rest of its group is unconfirmed, so open them.
        closed, self._closed = self._closed, None
        if closed is None:
            self.send("ROUT:OPEN ALL")
        elif closed - wanted:
            self.send(f"ROUT:OPEN {_channel_list(closed - wanted)}")
        if wanted:
            command = f"ROUT:CLOS {_channel_list(wanted)}"
            self.send(command)
            self.pause(_SETTLING_S)
            states = self.link.query(f"ROUT:CLOS? {_channel_list(wanted)}", _parse_states)
            if states != [1] * len(wanted):
                raise self.link.failure(command, "a relay did not close. Check the module.")
        self._closed = wanted

    def _require_channel(self, channel: int) -> None:
        self.require_range("a channel (slot, then two digits)", channel, 100, 599)
        slot, number = divmod(channel, 100)
        if slot not in self._modules:
            self._modules[slot] = " ".join(self.link.query(f"SYST:CTYPE? {slot}", str).split())
        if "NO CARD" in self._modules[slot]:
            raise InputError(f"{self.link.label}: channel {channel} is in empty slot {slot}.")
        if "44472" in self._modules[slot] and number not in _DUAL_4_TO_1_CHANNELS:
            self.require_choice(
                "the channel", channel, [100 * slot + n for n in _DUAL_4_TO_1_CHANNELS]
            )


def _channel_list(channels: Collection[int]) -> str:
    return f"(@{','.join(f'{channel:d}' for channel in sorted(channels))})"


def _parse_states(reply: str) -> list[int]:
    return [int(state) for state in reply.split(",")]
