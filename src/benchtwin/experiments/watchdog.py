"""Keeps a run on hardware going: the computer awake, Ctrl-Z off and the guardian alive."""

import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from benchtwin.errors import RunError
from benchtwin.experiments.interrupts import ignoring
from benchtwin.store.results import minutes_and_seconds

_TICK_S = 1.0
_SHORTEST_SLEEP_S = 10.0
_WINDOWS_CONTINUOUS, _WINDOWS_SYSTEM_REQUIRED = 0x80000000, 0x1


class Watchdog:
    """Watches from a thread of its own, so that it works while a script computes or hangs."""

    def __init__(self, revive_guardian: Callable[[], bool], warn: Callable[[str], object]) -> None:
        self._revive_guardian = revive_guardian
        self._warn = warn
        self._warnings: deque[str] = deque()
        self._is_unguarded = False
        self._is_closed = threading.Event()
        self._cleanup = ExitStack()
        self._cleanup.enter_context(staying_awake())
        # A suspended run would leave its pump turning.
        self._cleanup.enter_context(ignoring("SIGTSTP", "SIGTTOU"))
        self._thread = threading.Thread(target=self._watch, args=[time.time()], daemon=True)
        self._thread.start()

    def report(self) -> None:
        """Pass on what it has noticed. The run's own thread calls this."""
        while self._warnings:
            self._warn(self._warnings.popleft())

    def close(self) -> None:
        with self._cleanup:
            self._is_closed.set()
            self._thread.join()
            self.report()

    def _watch(self, last_s: float) -> None:
        while True:
            is_closed = self._is_closed.wait(_TICK_S)
            if (away_s := time.time() - last_s - _TICK_S) > _SHORTEST_SLEEP_S:
                self._warnings.append(
                    f"the run stood still for {minutes_and_seconds(away_s)}, while the instruments"
                    " went on: the computer slept, or the process was suspended. (Or the"
                    " computer's clock was set.)"
                )
            if is_closed:
                return
            self._check_guardian()
            last_s = time.time()

    def _check_guardian(self) -> None:
        try:
            if self._revive_guardian():
                self._warnings.append("the guardian process had died, and another was started")
            self._is_unguarded = False
        except (RunError, OSError) as error:
            if not self._is_unguarded:
                self._warnings.append(f"if the run is killed now, nothing stops the bench: {error}")
            self._is_unguarded = True


@contextmanager
def staying_awake() -> Iterator[None]:
    """Ask the system not to sleep when idle. It may refuse, and a closed lid overrules it."""
    with ExitStack() as cleanup:
        if sys.platform == "win32":
            import ctypes

            ask = ctypes.windll.kernel32.SetThreadExecutionState
            ask(ctypes.c_uint(_WINDOWS_CONTINUOUS | _WINDOWS_SYSTEM_REQUIRED))
            cleanup.callback(ask, ctypes.c_uint(_WINDOWS_CONTINUOUS))
        else:
            linux = ["systemd-inhibit", "--what=sleep", "--who=benchtwin", "--why=an experiment"]
            command = ["caffeinate", "-i"] if sys.platform == "darwin" else linux
            with suppress(OSError):
                # The request lasts as long as `cat`, which ends with this process at the latest.
                helper = subprocess.Popen(
                    [*command, "cat"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                cleanup.enter_context(helper)
                cleanup.callback(helper.terminate)
        yield
