"""Carries a script out from start to end."""

import platform
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from datetime import datetime
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.experiments.bench_file import BenchFile
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.journal import Journal, Observer
from benchtwin.experiments.run import Run
from benchtwin.experiments.script import Script, explain_failure, find_bench_file
from benchtwin.experiments.station import Station
from benchtwin.experiments.store.reader import StoredRun, load_run
from benchtwin.experiments.store.writer import RunWriter, claim_folder
from benchtwin.experiments.text_files import AnyPath

_RECORDED_PACKAGES = ("benchtwin", "numba", "numpy", "pyvisa", "pyvisa-py", "scipy", "simpy")


def run_experiment(
    experiment: AnyPath | Callable[..., object],
    *,
    bench: AnyPath | None = None,
    hardware: bool = False,
    seed: int = 0,
    settings: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    observer: Observer | None = None,
) -> StoredRun:
    """Run a bundled experiment, a script or a function, on the twin unless `hardware` is set.

    `bench` is by default the `bench.toml` beside the script. `settings` has values for the script's
    parameters and, under dotted names, for keys of the bench file. `out` is the run's own folder;
    by default a new one under `runs`.
    """
    if not (isinstance(seed, int) and seed >= 0):
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}.")
    script = Script.find(experiment)
    settings = settings or {}
    bench_path = script.path.with_name("bench.toml") if bench is None else find_bench_file(bench)
    bench_file = BenchFile.load(bench_path, {k: v for k, v in settings.items() if "." in k})
    parameters = script.bind({k: v for k, v in settings.items() if "." not in k})
    with closing(Station(bench_file, hardware=hardware, seed=seed)) as station:
        folder = claim_folder(None if out is None else Path(out), script.name)
        info = {
            "experiment": script.name,
            "status": "running",
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "simulated": not hardware,
            "seed": seed,
            "parameters": parameters,
            "script": script.source,
            "bench_text": bench_file.text,
            "bench": bench_file.document,
            "versions": _versions(),
        }
        with closing(RunWriter(folder, info)) as writer:
            journal = Journal(writer, station.clock, station.twin, observer or Observer())
            for driver in station.drivers.values():
                driver.link.notify = partial(journal.event, "fault")
            run = Run(station.bench, bench_file.calibration, journal)
            _carry_out(script, parameters, run, station, journal)
    return load_run(folder)


def _carry_out(
    script: Script, parameters: dict[str, Any], run: Run, station: Station, journal: Journal
) -> None:
    ending: BaseException | None = None
    with stop_signals_interrupt() as disarm:
        try:
            station.connect()
            journal.writer.note(instruments=station.identities)
            script.function(run, **parameters)
            run._finish()
        except BaseException as error:
            ending = error
        finally:
            disarm()
            unsafe = station.make_safe()
        problems = [explain_failure(ending, script.path)] if ending else []
        if isinstance(ending, KeyboardInterrupt):
            status, problems = "interrupted", []
        else:
            status = "failed" if problems or unsafe else "finished"
        # A store that cannot be written any more must not hide why the run ended.
        with suppress(BenchtwinError):
            for failure in unsafe:
                journal.event("warning", failure)
            safety = "not every instrument is safe" if unsafe else "the bench is in its safe state"
            journal.event("end", f"{status}; {safety}")
            journal.writer.note(status=status, error="\n".join(problems + unsafe))
    if status == "interrupted":
        raise KeyboardInterrupt
    if status == "failed":
        kind = InputError if isinstance(ending, InputError) else RunError
        raise kind("\n".join(problems + unsafe)) from ending


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {p: version(p) for p in _RECORDED_PACKAGES}
