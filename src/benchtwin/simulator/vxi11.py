"""The core channel of VXI-11, which carries GPIB's messages over TCP as remote procedure calls.

There is no port mapper, since its port needs root: a client names the port in the address. Locks
are granted and not enforced. There are no service requests, and no abort channel.
"""

import struct
import time
from enum import IntEnum
from typing import NamedTuple

from benchtwin.simulator.wire import Wire

_CORE_PROGRAM = 0x0607AF
_LAST_FRAGMENT = 1 << 31
_MOST_RECEIVED_BYTES = 1 << 16
_LONGEST_MESSAGE_BYTES = 1 << 20
_FLAG_END, _FLAG_TERMINATOR = 8, 128
_REASON_COUNT, _REASON_TERMINATOR, _REASON_END = 1, 2, 4
_NO_ERROR, _NOT_SUPPORTED, _TIMEOUT = 0, 8, 15
_ACCEPTED, _NO_SUCH_PROGRAM = 0, 1
_LINK_ID = 1


class _Procedure(IntEnum):
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS_BYTE = 13
    TRIGGER = 14
    CLEAR = 15
    REMOTE = 16
    LOCAL = 17
    LOCK = 18
    UNLOCK = 19
    DESTROY_LINK = 23


class _Read(NamedTuple):
    call_id: int
    most_bytes: int
    terminator: int | None
    deadline_s: float


class Vxi11Session:
    """One client's connection: bytes go in by `receive`, and come out in `outgoing`."""

    def __init__(self, wire: Wire) -> None:
        self.outgoing = bytearray()
        self._wire = wire
        self._incoming = bytearray()
        self._call = b""
        self._message = b""
        self._read: _Read | None = None

    def receive(self, data: bytes) -> None:
        """Carry out each whole call. Raises `ValueError` if the client does not speak VXI-11."""
        self._incoming += data
        while len(self._incoming) >= 4:
            is_last, size = divmod(int.from_bytes(self._incoming[:4]), _LAST_FRAGMENT)
            if len(self._message) + len(self._call) + size > _LONGEST_MESSAGE_BYTES:
                raise ValueError("the message is too long")
            if len(self._incoming) < 4 + size:
                return
            self._call += self._incoming[4 : 4 + size]
            del self._incoming[: 4 + size]
            if is_last:
                call, self._call = self._call, b""
                try:
                    self._carry_out(call)
                except struct.error as error:
                    raise ValueError(error) from None

    def poll(self) -> None:
        """Answer a waiting read, if its reply has come or its time is up."""
        if (read := self._read) is None:
            return
        wire = self._wire
        if (count := wire.readable(read.most_bytes, read.terminator)) or not read.most_bytes:
            data = wire.take(count)
            reason = (
                _REASON_COUNT * (count == read.most_bytes)
                + _REASON_TERMINATOR * (bool(data) and data[-1] == read.terminator)
                + _REASON_END * (wire.has_end and not wire.unread)
            )
            self._answer(read.call_id, _NO_ERROR, reason, count, data=data)
        elif time.monotonic() >= read.deadline_s:
            wire.time_out()
            self._answer(read.call_id, _TIMEOUT, 0, 0)
        else:
            return
        self._read = None

    def _carry_out(self, call: bytes) -> None:
        call_id, _, _, program, _, procedure = struct.unpack_from(">6I", call)
        start = 24
        for _ in ("credentials", "verifier"):
            start += 8 + _padded(struct.unpack_from(">I", call, start + 4)[0])
        if program != _CORE_PROGRAM:
            self._answer(call_id, status=_NO_SUCH_PROGRAM)
            return
        self._read = None  # The client has given it up.
        match procedure:
            case _Procedure.CREATE_LINK:
                self._answer(call_id, _NO_ERROR, _LINK_ID, 0, _MOST_RECEIVED_BYTES)
            case _Procedure.WRITE:
                *_, flags, size = struct.unpack_from(">5I", call, start)
                self._message += call[start + 20 : start + 20 + size]
                if flags & _FLAG_END:
                    message, self._message = self._message, b""
                    self._wire.write(message)
                self._answer(call_id, _NO_ERROR, size)
            case _Procedure.READ:
                _, count, timeout_ms, _, flags, byte = struct.unpack_from(">6I", call, start)
                terminator = byte % 256 if flags & _FLAG_TERMINATOR else None
                self._read = _Read(call_id, count, terminator, time.monotonic() + timeout_ms / 1000)
            case _Procedure.READ_STATUS_BYTE:
                self._answer(call_id, _NO_ERROR, self._wire.devices[0].status_byte())
            case _Procedure.CLEAR:
                self._message = b""
                self._wire.clear()
                self._answer(call_id, _NO_ERROR)
            case _Procedure.TRIGGER:
                self._wire.write(b"*TRG\n")  # IEEE 488.2 makes the two equal.
                self._answer(call_id, _NO_ERROR)
            case _:
                is_known = procedure in list(_Procedure)
                self._answer(call_id, _NO_ERROR if is_known else _NOT_SUPPORTED)

    def _answer(
        self, call_id: int, *numbers: int, data: bytes = b"", status: int = _ACCEPTED
    ) -> None:
        header = (call_id, 1, 0, 0, 0, status)  # A reply, not denied, with an empty verifier.
        body = struct.pack(f">{6 + len(numbers)}I{_padded(len(data))}s", *header, *numbers, data)
        self.outgoing += (_LAST_FRAGMENT + len(body)).to_bytes(4) + body


def _padded(size: int) -> int:
    return size + -size % 4
