"""Ctrl-C and requests to terminate."""

import _thread
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def stop_signals_interrupt() -> Iterator[Callable[[], None]]:
    """Turn stop signals into `KeyboardInterrupt`, at most one a second.

    Call the yielded function to ignore them from then on: making the bench safe must not be cut
    short by an impatient second Ctrl-C.
    """
    deaf_until_s = -math.inf

    def disarm(duration_s: float = math.inf) -> None:
        nonlocal deaf_until_s
        deaf_until_s = time.monotonic() + duration_s

    def interrupt(number: int, frame: FrameType | None) -> None:
        if time.monotonic() >= deaf_until_s:
            disarm(1.0)
            raise KeyboardInterrupt

    def try_again(unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that lands in a finalizer, or in a callback of the compiler."""
        if unraisable.exc_type is not KeyboardInterrupt:
            report_unraisable(unraisable)
        elif deaf_until_s < math.inf:
            disarm(0.0)
            retries.append(threading.Timer(0.01, _thread.interrupt_main))
            retries[-1].start()

    previous, report_unraisable = {}, sys.unraisablehook
    retries: list[threading.Timer] = []
    if threading.current_thread() is threading.main_thread():
        sys.unraisablehook = try_again
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            # `nohup` asks for a hang-up to be ignored.
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, interrupt)
    try:
        yield disarm
    finally:
        disarm()
        for retry in retries:
            retry.join()
        if previous:
            sys.unraisablehook = report_unraisable
        for number, handler in previous.items():
            signal.signal(number, handler)
