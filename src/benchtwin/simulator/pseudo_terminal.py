"""A serial port for other programs to open. Windows has none, and never imports this."""

import os
import tty


class PseudoTerminal:
    """The server's end, with the methods of a socket."""

    def __init__(self) -> None:
        # The client's end stays open here too, so that clients can come and go.
        self._server_end, self._client_end = os.openpty()
        tty.setraw(self._client_end)
        os.set_blocking(self._server_end, False)
        self.device = os.ttyname(self._client_end)

    def fileno(self) -> int:
        return self._server_end

    def recv(self, count: int, /) -> bytes:
        return os.read(self._server_end, count)

    def send(self, data: bytes, /) -> int:
        return os.write(self._server_end, data)

    def close(self) -> None:
        os.close(self._server_end)
        os.close(self._client_end)
