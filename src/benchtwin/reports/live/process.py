"""The live page's own process. It prints its address, and serves until its input is closed."""

import json
import math
import os
import secrets
import signal
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from urllib.parse import parse_qsl, urlsplit

from benchtwin.errors import BenchtwinError
from benchtwin.store.liveness import has_writer

_LOOPBACK_NAMES = ("127.0.0.1", "localhost")
_SILENCE_S = 3.0
_LONGEST_REQUEST_BYTES = 100_000


class _Server(ThreadingTCPServer):
    daemon_threads = True
    # On Windows this option would let two servers share a port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, folder: Path, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.token = secrets.token_urlsafe(16)
        """Only whoever started this process learns it, and every request to steer must have it."""
        self._folder = folder
        self._answering = threading.Lock()
        self._last_answer_s = -math.inf

    def start(self) -> None:
        # Imported only now, because a run waits until the address is printed. And not later: on
        # Windows, importing NumPy hangs while another thread is reading standard input.
        from benchtwin.reports.live.view import LiveView

        self._view = LiveView(self._folder)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def answer(self, path: str, query: dict[str, str]) -> str:
        with self._answering:
            try:
                if path == "/":
                    return self._view.page(query.get("stream"))
                window = float(query.get("from", "-inf")), float(query.get("to", "inf"))
                return json.dumps(self._view.state(query.get("stream"), window))
            finally:
                self._last_answer_s = time.monotonic()

    def steer(self, body: bytes) -> None:
        from benchtwin.store.requests import Request, send_request

        request = Request(**json.loads(body))
        send_request(self._folder, request._replace(text=str(request.text)))

    def await_silence(self) -> None:
        """Wait until no page is asking. An open one goes on until it has seen how the run ended."""
        while self._answering.locked() or time.monotonic() < self._last_answer_s + _SILENCE_S:
            if has_writer(self._folder):
                return
            time.sleep(0.1)


class _Handler(BaseHTTPRequestHandler):
    server: _Server

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        # A site whose name is made to point at loopback must not be able to read the run.
        if self.headers.get("Host", "").partition(":")[0] not in _LOOPBACK_NAMES:
            self._send(HTTPStatus.FORBIDDEN, "text/plain", "Open this page at 127.0.0.1.")
        elif url.path not in ("/", "/state"):
            self._send(HTTPStatus.NOT_FOUND, "text/plain", "The live page is at /.")
        else:
            try:
                text = self.server.answer(url.path, dict(parse_qsl(url.query)))
            except (BenchtwinError, ValueError) as error:
                self._send(HTTPStatus.BAD_REQUEST, "text/plain", str(error))
            else:
                kind = "text/html" if url.path == "/" else "application/json"
                self._send(HTTPStatus.OK, kind, text)

    def do_POST(self) -> None:
        try:
            length = int(self.headers.get("Content-Length", 0))
            body = self.rfile.read(min(max(length, 0), _LONGEST_REQUEST_BYTES))
            token = self.headers.get("X-Token", "").encode()
            if not secrets.compare_digest(token, self.server.token.encode()):
                reason = "to steer the run, open the address with the token that was printed."
                self._send(HTTPStatus.FORBIDDEN, "text/plain", reason)
            elif self.path != "/steer":
                self._send(HTTPStatus.NOT_FOUND, "text/plain", "Requests go to /steer.")
            else:
                self.server.steer(body)
                self._send(HTTPStatus.OK, "text/plain", "")
        except (BenchtwinError, ValueError, TypeError) as error:
            self._send(HTTPStatus.BAD_REQUEST, "text/plain", str(error))

    def _send(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode(errors="replace")
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        """The terminal belongs to the run."""


def _serve(port: int, folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        server = _Server(folder, port)
    except OSError as error:
        print(f"cannot serve on port {port}: {error.strerror}. Choose another port.")
        return
    print(f"http://127.0.0.1:{server.server_address[1]}/#{server.token}", flush=True)
    if hasattr(os, "nice"):
        os.nice(4)  # Behind the experiment, yet not starved on a busy computer.
    server.start()
    sys.stdin.read()
    server.await_silence()


if __name__ == "__main__":
    _serve(int(sys.argv[1]), Path(sys.argv[2]))
