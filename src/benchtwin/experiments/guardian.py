"""A second process that makes the bench safe if the run cannot.

It reads what the run tells it from a pipe, a line of JSON at a time. The system closes the pipe
when the run dies, however it dies.
"""

import json
import os
import signal
import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from io import StringIO
from pathlib import Path
from typing import Any

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.local_modules import LocalModules
from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import hardware_seam
from benchtwin.errors import BenchtwinError, RunError
from benchtwin.instruments.roles import NetworkAnalyzer, Valve
from benchtwin.store import FILE_NAME
from benchtwin.store.results import minutes_and_seconds
from benchtwin.store.writer import RunWriter

_LOCK_PATIENCE_S = 2.0
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 10.0
_LOOK_ALIKE_INTERVAL_S = 60.0
_GRACE_S = 10.0


def worth_retrying(bench_file: BenchFile, unsafe: Collection[str]) -> list[str]:
    """Pick the unsafe instruments that drive something. A meter is harmless as it is."""
    drivers = {name: entry.model.driver for name, entry in bench_file.instruments.items()}
    return [
        name
        for name, driver in drivers.items()
        if name in unsafe and (driver.moves_matter or issubclass(driver, Valve | NetworkAnalyzer))
    ]


def promise(pid: int, names: list[str], retry_s: float) -> str:
    """Word what the guardian will do, for the run's error."""
    return (
        f"the guardian (process {pid}) keeps trying to make {', '.join(names)} safe for"
        f" {minutes_and_seconds(retry_s)}"
    )


def _stand_guard() -> None:
    # A shutdown or a `killall` reaches the run as well, and may be followed by a kill.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Nobody reads the pipe once the run is dead, and a user's driver may print.
    to_the_run, sys.stdout = sys.stdout, StringIO()
    facts: dict[str, Any] = {}
    if not _listen(facts):
        return
    with LocalModules(Path(), facts["modules"]).active():
        bench_file = BenchFile.parse(facts["bench"])
        rack = InstrumentRack(bench_file, hardware_seam(bench_file))
        with suppress(OSError):
            print("ready", file=to_the_run, flush=True)
        while "folder" not in facts:
            if not _listen(facts):
                return
        with _ending_an_overdue_run(facts["limit_s"], facts["pid"]):
            while _listen(facts):
                pass
        _step_in(rack, facts)


def _listen(facts: dict[str, Any]) -> bool:
    """Add the run's next line to `facts`. False means that the run is over."""
    try:
        facts |= json.loads(sys.stdin.readline())
    except ValueError:
        return False
    return True


def _step_in(rack: InstrumentRack, facts: dict[str, Any]) -> None:
    folder, identities = facts["folder"] and Path(facts["folder"]), facts.get("identities", {})
    rack.expect(identities)
    if (unsafe := facts.get("unsafe")) is None:
        failures = _make_safe(rack, list(rack.drivers))
        outcome = list(failures.values()) or ["the guardian put the bench in its safe state"]
        unsafe = worth_retrying(rack.bench_file, failures.keys() & identities.keys())
        if unsafe and facts["retry_s"]:
            outcome.append(promise(os.getpid(), unsafe, facts["retry_s"]))
        text = "; ".join(["the run was killed", *outcome])
        _report(folder, "end", text, status="interrupted", error=text)
    if unsafe and facts["retry_s"]:
        if not os.isatty(2):  # Whoever reads the run's output would wait for us.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        if failures := keep_trying(rack, unsafe, facts["retry_s"]):
            _report(folder, "warning", "; ".join(["the guardian gave up", *failures.values()]))
        else:
            _report(folder, "note", f"the guardian has made {', '.join(unsafe)} safe")


def keep_trying(rack: InstrumentRack, unsafe: list[str], retry_s: float) -> dict[str, str]:
    """Make instruments safe as each comes within reach. Return the failures that remain."""
    clock, speed = rack.seam.clock, rack.bench_file.connection.speed
    drivers, start_s, failures = rack.drivers, clock.now(), dict.fromkeys(unsafe, "")
    next_look_s = _LOOK_ALIKE_INTERVAL_S
    while True:
        elapsed_s = (clock.now() - start_s) / speed
        earlier, failures = failures, _make_safe(rack, list(failures))
        # Its port may have changed places with a like unit's. That one is not pestered each time.
        if is_due := elapsed_s >= min(next_look_s, retry_s):
            next_look_s = elapsed_s + _LOOK_ALIKE_INTERVAL_S
        news = [n for n in earlier if failures.get(n) != earlier[n] or is_due]
        kinds = {type(drivers[name]) for name in news}
        if alike := [n for n in drivers if type(drivers[n]) in kinds and n not in earlier]:
            failures |= _make_safe(rack, alike)
        if not failures or elapsed_s >= retry_s:
            return failures
        pause_s = min(max(elapsed_s / 10, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
        clock.sleep_until(clock.now() + pause_s * speed)


def _make_safe(rack: InstrumentRack, names: list[str]) -> dict[str, str]:
    try:
        with rack.reserved(_LOCK_PATIENCE_S, guarding=names):
            return rack.make_safe(identify_first=True, only=names)
    except RunError as taken:
        return {name: f"{name} may not be safe: {taken}" for name in names}
    except OSError:  # The locks cannot be had at all, and a stop must not depend on them.
        return rack.make_safe(identify_first=True, only=names)


def _report(folder: Path | None, kind: str, text: str, **info: object) -> None:
    if folder and (folder / FILE_NAME).exists():
        with suppress(BenchtwinError), closing(RunWriter(folder)) as writer, writer.transaction():
            writer.add_last_event(kind, text)
            writer.note(**info)

    def tell() -> None:
        with suppress(OSError):
            os.write(2, f"benchtwin: {text}\n".encode(errors="replace"))

    # A terminal that is held must not hold up the next attempt.
    threading.Thread(target=tell, daemon=True).start()
    time.sleep(0.05)


@contextmanager
def _ending_an_overdue_run(limit_s: float | None, pid: int) -> Iterator[None]:
    """Signal the run once its time is up, since a script that hangs never checks that itself."""
    timers = []
    if limit_s is not None:
        stops = {1: signal.SIGTERM, 6: getattr(signal, "SIGKILL", signal.SIGTERM)}
        timers = [threading.Timer(limit_s + n * _GRACE_S, os.kill, (pid, stops[n])) for n in stops]
    for timer in timers:
        timer.start()
    yield
    for timer in timers:
        timer.cancel()


if __name__ == "__main__":
    _stand_guard()
