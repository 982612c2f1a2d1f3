"""A second process that makes the bench safe if the run's own is killed.

It waits on a pipe from the run. The system closes the pipe when the run dies, however it dies.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from io import StringIO
from pathlib import Path
from weakref import WeakSet

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.seam import hardware_seam
from benchtwin.bench.station import Station
from benchtwin.errors import BenchtwinError, RunError
from benchtwin.store.writer import RunWriter

_LOCK_PATIENCE_S = 2.0
_GRACE_S = 10.0

_guardians: WeakSet[subprocess.Popen[str]] = WeakSet()


def _let_go_of_the_pipes() -> None:
    """A script's forked workers may outlive it, and must not keep its guardian waiting."""
    for process in _guardians:
        if process.stdin is not None:
            process.stdin.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_of_the_pipes)


@contextmanager
def guardian(bench_file: BenchFile) -> Iterator[Callable[[Path], None]]:
    """Start a guardian, and dismiss it at the end. Tell the yielded function the run's folder."""
    real = {
        name: table
        for name, table in bench_file.document.get("instruments", {}).items()
        if name not in bench_file.simulated
    }
    document = {key: bench_file.document.get(key, {}) for key in ("connection", "limits")}
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # It must find a user's own drivers, and must not hear a Ctrl-C that is meant for the run.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
        # Windows ends every process of a console that is closed, so it gets a hidden one.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:
        _guardians.add(process)

        def tell(message: object) -> None:
            print(json.dumps(message), file=process.stdin, flush=True)

        try:
            tell({"bench": document | {"instruments": real}, "pid": os.getpid()})
            if process.stdout is None or not process.stdout.readline():
                raise RunError("the guardian process did not start, so the run did not begin.")
            yield lambda folder: tell(str(folder.absolute()))
        finally:
            process.kill()


def _stand_guard() -> None:
    # A shutdown or a `killall` reaches the run as well, and may be followed by a kill.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Nobody reads the pipe once the run is dead, and a user's driver may print.
    to_the_run, sys.stdout = sys.stdout, StringIO()
    if not (line := sys.stdin.readline()):
        return
    orders = json.loads(line)
    bench_file = BenchFile.parse(orders["bench"])
    station = Station(bench_file, hardware_seam(bench_file))
    print("ready", file=to_the_run, flush=True)
    if not (line := sys.stdin.readline()):
        return
    with _ending_an_overdue_run(bench_file, orders["pid"]):
        sys.stdin.read()
    try:
        with station.reserved(_LOCK_PATIENCE_S):
            failures = list(station.make_safe(identify_first=True).values())
    except BenchtwinError as error:
        failures = [f"the bench may not be safe: {error}"]
    outcome = "; ".join(failures) or "the guardian put the bench in its safe state"
    text = f"the run was killed; {outcome}"
    with suppress(BenchtwinError, OSError), closing(RunWriter(Path(json.loads(line)))) as writer:
        writer.add_last_event("end", text)
        writer.note(status="interrupted", error=text)
    with suppress(OSError):
        print(f"benchtwin: {text}", file=sys.stderr)


@contextmanager
def _ending_an_overdue_run(bench_file: BenchFile, pid: int) -> Iterator[None]:
    """A script that hangs never reaches the run's own check of the longest duration."""
    timers = []
    if (limit_s := bench_file.limits.max_duration_s) is not None:
        limit_s /= bench_file.connection.speed
        stops = {1: signal.SIGTERM, 6: getattr(signal, "SIGKILL", signal.SIGTERM)}
        timers = [threading.Timer(limit_s + n * _GRACE_S, os.kill, (pid, stops[n])) for n in stops]
    for timer in timers:
        timer.start()
    yield
    for timer in timers:
        timer.cancel()


if __name__ == "__main__":
    _stand_guard()
