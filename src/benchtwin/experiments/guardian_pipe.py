"""Starts a run's guardian, and keeps it informed."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from weakref import WeakSet

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.local_modules import Sources
from benchtwin.bench.rack import InstrumentRack
from benchtwin.errors import RunError
from benchtwin.experiments import guardian

_processes: WeakSet[subprocess.Popen[str]] = WeakSet()


def _let_go_of_the_pipes() -> None:
    """Close them in a forked worker, which may outlive the run and keep its guardian waiting."""
    for process in _processes:
        if process.stdin is not None:
            process.stdin.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_of_the_pipes)


class GuardianPipe:
    """The run's end. Closing it dismisses the guardian, unless that has taken over."""

    def __init__(self, bench_file: BenchFile, modules: Sources) -> None:
        self._bench_file = bench_file
        real = {
            name: {key: value for key, value in table.items() if key != "emulator"}
            for name, table in bench_file.document.get("instruments", {}).items()
            if name not in bench_file.simulated
        }
        self._facts: dict[str, object] = {
            "bench": {"instruments": real, "connection": bench_file.connection.model_dump()},
            "modules": modules,
            "pid": os.getpid(),
            "retry_s": bench_file.limits.stop_retry_s / bench_file.connection.speed,
        }
        self._mutex = threading.Lock()
        self._process = self._start()

    def begin(self, rack: InstrumentRack, folder: Path | None) -> None:
        """Tell it that the instruments are about to be used: by the run in `folder`, if any."""
        limit_s = folder and self._bench_file.limits.max_duration_s
        speed = self._bench_file.connection.speed
        self._tell(folder=folder, limit_s=limit_s and limit_s / speed)
        rack.on_connected = lambda: self._tell(identities=rack.identities)

    def _tell(self, **facts: object) -> None:
        with self._mutex:
            self._facts |= facts
            _send(self._process, facts)

    def revive(self) -> bool:
        """Start another if it has died, and say whether it had."""
        if self._process.poll() is None:
            return False
        process = self._start()
        with self._mutex:
            _end(self._process)
            self._process = process
            _send(process, self._facts)
        return True

    def take_over(self, unsafe: Collection[str]) -> str | None:
        """Leave it the instruments that the run could not make safe. Say what it will do."""
        names = guardian.worth_retrying(self._bench_file, set(unsafe) - self._bench_file.simulated)
        if not (names and self._bench_file.limits.stop_retry_s):
            return None
        with suppress(RunError):
            self.revive()
        self._tell(unsafe=names)
        return guardian.promise(self._process.pid, names, self._bench_file.limits.stop_retry_s)

    def close(self) -> None:
        if "unsafe" in self._facts:
            _close_pipes(self._process)
            threading.Thread(target=self._process.wait, daemon=True).start()
        else:
            _end(self._process)

    def _start(self) -> subprocess.Popen[str]:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", guardian.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            # It must find a user's own drivers, and must not hear a Ctrl-C meant for the run.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
            # Windows ends every process of a console that is closed, so it gets a hidden one.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _processes.add(process)
        try:
            _send(process, dict(self._facts))
            if process.stdout is None or not process.stdout.readline():
                raise RunError("the guardian process did not start.")
        except BaseException:
            _end(process)
            raise
        return process


def _send(process: subprocess.Popen[str], facts: object) -> None:
    with suppress(OSError):  # It has died, and its successor will be told.
        print(json.dumps(facts, default=str), file=process.stdin, flush=True)


def _close_pipes(process: subprocess.Popen[str]) -> None:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def _end(process: subprocess.Popen[str]) -> None:
    process.kill()
    process.wait()
    _close_pipes(process)
