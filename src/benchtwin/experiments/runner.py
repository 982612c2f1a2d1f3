"""Carries a script out from start to end."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Self

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.seam import hardware_seam, twin_seam
from benchtwin.bench.station import Station
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.experiments.guardian import guardian
from benchtwin.experiments.interrupts import stop_signals_interrupt
from benchtwin.experiments.journal import Journal, Observer, open_journal
from benchtwin.experiments.run import Run
from benchtwin.experiments.sampler import Sampler
from benchtwin.experiments.script import Script, explain_failure, find_bench_file
from benchtwin.experiments.traffic import Recorder
from benchtwin.experiments.typed_values import Typed
from benchtwin.files.text import AnyPath
from benchtwin.store.reader import StoredRun, load_run

_SUPERVISION_INTERVAL_S = 10.0


@dataclass(frozen=True)
class Plan:
    """What to run, on what."""

    script: Script
    bench_file: BenchFile
    settings: Mapping[str, object]
    """The script's parameters and, under dotted names, changes that `bench_file` has had."""

    @classmethod
    def load(
        cls,
        experiment: AnyPath | Callable[..., object],
        bench: AnyPath | None,
        settings: Mapping[str, object],
    ) -> Self:
        script = Script.find(experiment)
        path = script.path.with_name("bench.toml") if bench is None else find_bench_file(bench)
        if bench is None and not path.exists():
            raise InputError(f"there is no {path} beside the script. Name a bench with --bench.")
        return cls(script, BenchFile.load(path), {}).changed(settings)

    def changed(self, settings: Mapping[str, object]) -> Self:
        """With further settings."""
        settings = {name: self._plain(name, value) for name, value in settings.items()}
        changes = {name: value for name, value in settings.items() if "." in name}
        bench_file = self.bench_file.changed(changes) if changes else self.bench_file
        return type(self)(self.script, bench_file, {**self.settings, **settings})

    def parameters(self) -> dict[str, Any]:
        return self.script.bind({k: v for k, v in self.settings.items() if "." not in k})

    def _plain(self, name: str, value: object) -> object:
        if not isinstance(value, Typed):
            return value
        return value.value() if "." in name else self.script.interpret(name, value)


def run_experiment(
    experiment: AnyPath | Callable[..., object],
    *,
    bench: AnyPath | None = None,
    hardware: bool = False,
    seed: int = 0,
    settings: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    speed: float | None = None,
    observer: Observer | None = None,
) -> StoredRun:
    """Run a bundled experiment, a script or a function, on the twin unless `hardware` is set.

    `bench` is by default the `bench.toml` beside the script. `settings` has values for the script's
    parameters and, under dotted names, for keys of the bench file. `out` is the run's own folder;
    by default a new one under `runs`. `speed` holds the twin back to so many times real time.
    """
    if hardware and speed is not None:
        raise InputError("a run on hardware keeps real time, and takes no speed.")
    plan = Plan.load(experiment, bench, settings or {})
    return run_plan(plan, hardware=hardware, seed=seed, out=out, speed=speed, observer=observer)


def run_plan(
    plan: Plan,
    *,
    hardware: bool = False,
    seed: int = 0,
    out: AnyPath | None = None,
    speed: float | None = None,
    observer: Observer | None = None,
) -> StoredRun:
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}.")
    info = _describe(plan, hardware, seed)
    with stop_signals_interrupt() as disarm, ExitStack() as stack:
        guard = stack.enter_context(guardian(plan.bench_file)) if hardware else None
        seam = (
            hardware_seam(plan.bench_file, seed)
            if hardware
            else twin_seam(plan.bench_file, seed, speed)
        )
        recorder = Recorder(seam)
        station = Station(plan.bench_file, recorder.seam)
        stack.enter_context(station.reserved())
        journal = stack.enter_context(
            open_journal(plan.script.name, out, info, recorder, seam.twin, observer)
        )
        journal.take_traffic = recorder.take
        if guard:
            guard(journal.writer.folder)
        ending = None
        try:
            try:
                follow_script(plan, station, journal)
            finally:
                disarm()  # A signal may land even here, hence the outer `try`.
        except BaseException as error:
            ending = error
        recorder.mark_end_of_script()
        _leave_safe(station, journal)
        _raise_for(ending, journal.problems)
    return load_run(journal.writer.folder)


def follow_script(plan: Plan, station: Station, journal: Journal) -> None:
    """Connect, and call the script. A failure names the script's line in place of a traceback."""
    station.on_order = lambda name, order: journal.event(
        "command", f"{name}: {order}", instrument=name
    )
    for driver in station.drivers.values():
        driver.link.notify = partial(journal.event, "fault")
    if (speed := plan.bench_file.connection.speed) != 1 and station.seam.is_hardware:
        journal.event("note", f"the clock runs at {speed:g} times real time, for a served twin")
    try:
        station.connect()
        journal.writer.note(instruments=station.identities)
        with closing(Sampler(station.bench.clock, journal)) as sampler:
            sampler.add_check(station.supervise, _SUPERVISION_INTERVAL_S)
            run = Run(station.bench, plan.bench_file.calibration, journal, sampler)
            with _blaming_a_hang_on_the_limit(station):
                plan.script.function(run, **plan.parameters())
            run._require_no_idle_exposure()
        journal.conclude_run()
    except (Exception, SystemExit) as error:
        kind = InputError if isinstance(error, InputError) else RunError
        raise kind(explain_failure(error, plan.script.path)) from error


@contextmanager
def _blaming_a_hang_on_the_limit(station: Station) -> Iterator[None]:
    """The guardian ends an overdue run with a signal, which looks like anyone's Ctrl-C."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        try:
            station.bench_file.limits.check_time(station.seam.clock.now())
        except RunError as overdue:
            raise overdue.with_traceback(interrupt.__traceback__) from None
        raise


def _raise_for(ending: BaseException | None, problems: list[str]) -> None:
    """Whatever ended the run, it names each instrument that may not be safe."""
    if problems and (ending is None or isinstance(ending, BenchtwinError)):
        raise RunError("\n".join([str(ending), *problems] if ending else problems)) from ending
    if ending is not None:
        for problem in problems:
            ending.add_note(problem)
        raise ending


def _leave_safe(station: Station, journal: Journal) -> None:
    journal.holds_errors = True
    journal.problems += station.make_safe().values()
    for problem in journal.problems:
        journal.event("warning", problem)
    if station.drivers and len(station.identities) == len(station.drivers) and not journal.problems:
        journal.event("note", "the bench is in its safe state")


def _describe(plan: Plan, hardware: bool, seed: int) -> dict[str, object]:
    return {
        "simulated": not hardware,
        "simulated_parts": sorted(plan.bench_file.simulated) if hardware else [],
        "served": hardware and plan.bench_file.connection.served,
        "seed": seed,
        "settings": dict(plan.settings),
        "parameters": plan.parameters(),
        "script": plan.script.source,
        "script_path": str(plan.script.path) if plan.script.is_a_file else None,
        "bench_text": plan.bench_file.text,
        "bench": plan.bench_file.document,
    }
