"""Starts and stops the process that serves a run's live page."""

import subprocess
import sys
from contextlib import suppress
from typing import Self

from benchtwin.errors import InputError, RunError
from benchtwin.files.text import AnyPath
from benchtwin.store.reader import load_run

_PATIENCE_S = 10.0


class LivePage:
    """A run's page, served at `url` until it is closed or the process that opened it ends."""

    def __init__(self, url: str, process: "subprocess.Popen[str]") -> None:
        self.url = url.partition("#")[0]
        self.steering_url = url
        """The same page with its controls. It holds a token, so keep it to yourself."""
        self._process = process

    def __repr__(self) -> str:
        return f"<live page at {self.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_served(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        """Stop serving, once a page that is open has had the time to show the run's last state."""
        try:
            with suppress(subprocess.TimeoutExpired, ValueError):
                self._process.communicate(timeout=_PATIENCE_S)
        finally:
            self._process.kill()
            self._process.wait()


def watch_run(folder: AnyPath, *, port: int = 0) -> LivePage:
    """Serve a page of the run in `folder`, going on or not, and return at once.

    It is served on loopback, by default on a free port, and by another process, so that it
    cannot delay an experiment. At its `url` it is read-only.
    """
    if not 0 <= port <= 65535:
        raise InputError(f"the port must be from 0 to 65535, not {port}.")
    run = load_run(folder)
    # With -P a user's file in the working folder cannot stand in for a module of ours.
    command = [sys.executable, "-P", "-m", f"{__package__}.process", str(port)]
    process = subprocess.Popen(
        [*command, run.folder.absolute()], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    assert process.stdout is not None
    greeting = process.stdout.readline().strip()
    if greeting.startswith("http://"):
        return LivePage(greeting, process)
    process.communicate()
    raise InputError(greeting) if greeting else RunError("the live page's process did not start.")
