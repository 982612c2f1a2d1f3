"""Ctrl-C and requests to terminate."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def stop_signals_interrupt() -> Iterator[Callable[[], None]]:
    """Turn the first stop signal into `KeyboardInterrupt`, and ignore the rest.

    Call the yielded function to ignore all of them from then on: making the bench safe must not be
    cut short by an impatient second Ctrl-C.
    """
    is_armed = True

    def disarm() -> None:
        nonlocal is_armed
        is_armed = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        if is_armed:
            disarm()
            raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            # `nohup` asks for a hang-up to be ignored.
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, interrupt)
    try:
        yield disarm
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
