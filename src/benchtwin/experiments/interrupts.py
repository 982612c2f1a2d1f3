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

from benchtwin.instruments.clock import Clock

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_LOOK_UP_S = 0.25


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
        """Repeat a Ctrl-C that Python dropped in a finalizer, or in a compiler's callback."""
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


@contextmanager
def ignoring(*names: str) -> Iterator[None]:
    """Ignore those of the named signals that this system has. Only the main thread can."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if is_main and hasattr(signal, name)]
    previous = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def heeding_main_thread(clock: Clock) -> Clock:
    """A clock on which a run in another thread learns of a Ctrl-C, which only the main one gets."""
    return clock if threading.current_thread() is threading.main_thread() else _HeedingClock(clock)


class _HeedingClock:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._heeded = _what_stops_the_main_thread()

    def now(self) -> float:
        return self._clock.now()

    def sleep_until(self, time_s: float) -> None:
        while True:
            if (stop := _what_stops_the_main_thread()) and stop is not self._heeded:
                self._heeded = stop
                raise KeyboardInterrupt
            if (now_s := self.now()) >= time_s:
                return
            self._clock.sleep_until(min(time_s, now_s + _LOOK_UP_S))


def _what_stops_the_main_thread() -> BaseException | None:
    """The Ctrl-C or `sys.exit` that it is handling, or the Ctrl-C that has ended it."""
    main = threading.main_thread()
    handled: object = sys._current_exceptions().get(main.ident or 0)
    handled = handled[1] if isinstance(handled, tuple) else handled  # As Python 3.11 gives it.
    if isinstance(handled, KeyboardInterrupt | SystemExit):
        return handled
    last = getattr(sys, "last_value", None)
    is_a_program = not (hasattr(sys, "ps1") or "IPython" in sys.modules)
    return last if is_a_program and isinstance(last, KeyboardInterrupt) else None
