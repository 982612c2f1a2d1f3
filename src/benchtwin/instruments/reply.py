"""The answer to one command, read piece by piece."""

import re

from benchtwin.instruments.port import Port

_LONGEST_LINE_BYTES = 65_536


class Reply:
    """Each method raises `ValueError` on nonsense, and `TimeoutError` on silence."""

    def __init__(self, port: Port, timeout_s: float, own_line_end: bytes = b"") -> None:
        """`own_line_end` is for an instrument whose port is set up for a neighbour's."""
        self._port = port
        self._timeout_s = timeout_s
        self._own_line_end = own_line_end

    def exactly(self, count: int) -> bytes:
        """Read so many bytes."""
        return self._port.read(count, self._timeout_s)

    def raw_line(self) -> bytes:
        """Read a line as it came, with its end."""
        if not self._own_line_end:
            return self._port.read(None, self._timeout_s)
        data = b""
        while not data.endswith(self._own_line_end) and len(data) < _LONGEST_LINE_BYTES:
            data += self.exactly(1)
        return data

    def line(self) -> str:
        """Read a line of text, without the blanks and NULs around it."""
        data = self.raw_line()
        if not (data.isascii() and (text := data.decode().strip(" \r\n\0")).isprintable()):
            raise ValueError(f"{data[:40]!r} is not text")
        return text

    def block(self) -> bytes:
        """Read an IEEE 488.2 block: `#`, a count of digits, a count of bytes, and the data."""
        header = self.exactly(2)
        if not re.fullmatch(b"#[1-9]", header):
            raise ValueError(f"{header!r} does not start a block")
        return self.block_data(int(self.exactly(int(header[1:]))))

    def block_data(self, count: int) -> bytes:
        """Read the `count` bytes that end a reply, whether or not a line end follows them."""
        data = self._port.read_block(count, self._timeout_s)
        if data[count:].strip(b" \r\n"):
            raise ValueError("a block is longer than its header says")
        return data[:count]
