"""Collecting from nodes without a script."""

import math
import socket
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path
from threading import Event

from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.errors import InputError
from benchtwin.estimation.denoise.estimator import DenoiseEstimator
from benchtwin.estimation.estimator import Estimator
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.journal import Observer, open_journal
from benchtwin.files.text import AnyPath
from benchtwin.instruments.clock import WallClock
from benchtwin.nodes.filters import compile_filter
from benchtwin.nodes.intake import Intake, open_inbox
from benchtwin.store.reader import StoredRun, load_run

_LOOK_UP_S = 0.1
_GATHER_S = 0.01


def collect(
    *,
    out: AnyPath | None = None,
    duration_s: float | None = None,
    stop: Event | None = None,
    estimator: Callable[..., Estimator] = DenoiseEstimator,
    observer: Observer | None = None,
    **network: object,
) -> StoredRun:
    """Store and filter what nodes publish, until `duration_s` is over, `stop` is set or Ctrl-C.

    `estimator` makes the filter of one channel, and is told its name if it has an argument
    `channel`. `network` takes the keys of `[wiring.nodes]`: `broker`, `listen`, `topic`,
    `username`, `password_file`, `ca_file`, `client_id`, `max_nodes`, `max_messages_per_s`.
    """
    settings = NetworkSettings.parse({k: v for k, v in network.items() if v is not None})
    if settings.broker and not settings.client_id:
        settings = settings.model_copy(update={"client_id": _lasting_client_id(settings.topic)})
    duration_s = require_duration(duration_s)
    interrupted = Event()

    def work() -> Path:
        compile_filter(estimator)
        clock = WallClock()
        info = {"network": settings.model_dump(exclude_none=True)}
        with (
            closing(open_inbox(settings, clock)) as inbox,
            open_journal("collect", out, info, clock, observer=observer) as journal,
        ):
            journal.has_script = False
            intake = Intake(inbox, journal, settings, estimator)
            intake.announce(settings)
            end_s = clock.now() + duration_s
            while clock.now() < end_s and not (interrupted.is_set() or (stop and stop.is_set())):
                if inbox.wait(_LOOK_UP_S):
                    interrupted.wait(_GATHER_S)
                intake.poll()
            intake.poll()
            with journal.writer.transaction():
                intake.conclude()
                journal.conclude_run()
        return journal.writer.folder_as_given

    # Signals reach the main thread alone, so Ctrl-C never cuts a batch in two.
    with stop_signals_interrupt() as disarm, ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        try:
            with suppress(KeyboardInterrupt):
                while not working.done():
                    wait([working], _LOOK_UP_S)
        finally:
            disarm()
            interrupted.set()
    return load_run(working.result())


def require_duration(duration_s: float | None) -> float:
    if duration_s is not None and not duration_s > 0:
        raise InputError(f"the duration must be a positive number of seconds, not {duration_s}.")
    return duration_s or math.inf


def _lasting_client_id(topic: str) -> str:
    """Make an id that is the same at each start, so that the broker keeps messages for it."""
    return f"benchtwin-{zlib.crc32(f'{socket.gethostname()} {topic}'.encode()):08x}"
