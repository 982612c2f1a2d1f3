"""Carries a script out from start to end."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, chdir, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from benchtwin.bench.rack import Call, InstrumentRack
from benchtwin.bench.seam import Seam, hardware_seam, twin_seam
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.experiments.cell_progress import CellProgress
from benchtwin.experiments.guardian_pipe import GuardianPipe
from benchtwin.experiments.interrupts import heeding_main_thread, stop_signals_interrupt
from benchtwin.experiments.journal import Journal, Observer, open_journal
from benchtwin.experiments.plan import Plan
from benchtwin.experiments.record import Record, Recorder
from benchtwin.experiments.run import Run
from benchtwin.experiments.sampler import Sampler
from benchtwin.experiments.script import explain_failure
from benchtwin.experiments.steering import Steering, store_left_notes
from benchtwin.experiments.terminal import unblocked_output
from benchtwin.experiments.traffic import TrafficLog
from benchtwin.experiments.watchdog import Watchdog
from benchtwin.files.text import AnyPath
from benchtwin.notebooks import in_notebook
from benchtwin.store.reader import StoredRun, load_run

_ORDERS = ("start", "stop", "select", "set_flow")
_WATCHDOG_INTERVAL_S = 10.0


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
    tags: Mapping[str, object] | None = None,
) -> StoredRun:
    """Run a bundled experiment, a script or a function, on the twin unless `hardware` is set.

    `bench` is by default the `bench.toml` beside the script. `settings` has values for the script's
    parameters and, under dotted names, for keys of the bench file. `out` is the run's own folder;
    by default a new one under `runs`. `speed` holds the twin back to so many times real time.
    `tags` are stored as text, to find the run by.
    """
    if hardware and speed is not None:
        raise InputError("a run on hardware keeps real time, and takes no speed.")
    plan = Plan.load(experiment, bench, settings or {})
    observer = observer or default_observer()
    return run_plan(
        plan, hardware=hardware, seed=seed, out=out, speed=speed, observer=observer, tags=tags
    )


def default_observer() -> Observer:
    return CellProgress() if in_notebook() else Observer()


def run_plan(
    plan: Plan,
    *,
    hardware: bool = False,
    seed: int = 0,
    out: AnyPath | None = None,
    speed: float | None = None,
    observer: Observer | None = None,
    tags: Mapping[str, object] | None = None,
) -> StoredRun:
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}.")
    info = _describe(plan, hardware, seed, tags or {})
    return execute(Execution(plan, hardware, seed, info, observer or Observer(), out, speed))


@dataclass
class Execution:
    """The steps of `execute` that differ between a new run, as here, and one that is resumed."""

    plan: Plan
    hardware: bool
    seed: int
    info: dict[str, Any]
    observer: Observer
    out: AnyPath | None = None
    speed: float | None = None

    def seam(self) -> Seam:
        if self.hardware:
            return hardware_seam(self.plan.bench_file, self.seed)
        return twin_seam(self.plan.bench_file, self.seed, self.speed)

    def record(self, recorder: Recorder, seam: Seam) -> Record:
        return recorder

    def open_journal(self, record: Record, seam: Seam) -> AbstractContextManager[Journal]:
        name = self.plan.script.name
        return open_journal(name, self.out, self.info, record, seam.twin, self.observer)

    def follow(
        self, rack: InstrumentRack, record: Record, journal: Journal, sampler: Sampler
    ) -> None:
        follow_script(self.plan, rack, record, journal, sampler)

    def finish(self, journal: Journal) -> None:
        store_left_notes(journal)
        # The script may have imported a module by a name that it worked out.
        if (sources := self.plan.script.sources) != self.info["modules"]:
            journal.note(modules=sources)


def execute(execution: Execution) -> StoredRun:
    """Lock the instruments, follow the script, and leave the bench safe however that ends."""
    plan, bench_file, hardware = execution.plan, execution.plan.bench_file, execution.hardware
    with ExitStack() as stack:
        enter = stack.enter_context
        if hardware:
            enter(unblocked_output())
        disarm = enter(stop_signals_interrupt())
        enter(plan.script.own_modules())
        guardian = (
            enter(closing(GuardianPipe(bench_file, plan.script.sources))) if hardware else None
        )
        seam = execution.seam()
        clock = heeding_main_thread(seam.clock) if hardware else seam.clock
        recorder = Recorder(clock, is_twin=not hardware)
        record, traffic = execution.record(recorder, seam), TrafficLog(seam)
        rack = InstrumentRack(bench_file, traffic.seam, record)
        enter(rack.reserved())
        journal = enter(execution.open_journal(record, seam))
        journal.keep(record=recorder.take, traffic=traffic.take_batch)
        sampler = Sampler(rack, record, journal)
        if guardian:
            guardian.begin(rack, journal.writer.folder)
            watchdog = enter(closing(Watchdog(guardian.revive, partial(journal.event, "warning"))))
            sampler.add_check(watchdog.report, _WATCHDOG_INTERVAL_S)
        ending = None
        try:
            try:
                with closing(sampler):
                    execution.follow(rack, record, journal, sampler)
            finally:
                disarm()  # A signal may land even here, hence the outer `try`.
        except BaseException as error:
            ending = error
        recorder.mark_end()
        traffic.mark_end_of_script()
        _leave_safe(rack, journal, guardian)
        execution.finish(journal)
        _raise_for(ending, journal.problems)
    return load_run(journal.writer.folder_as_given)


def follow_script(
    plan: Plan, rack: InstrumentRack, record: Record, journal: Journal, sampler: Sampler
) -> None:
    """Connect, and call the script. A failure names the script's line in place of a traceback."""
    rack.carry_out = partial(_carry_out, record, journal, sampler)
    for driver in rack.drivers.values():
        driver.link.notify = partial(journal.event, "fault")
    if (speed := plan.bench_file.connection.speed) != 1 and rack.seam.is_hardware:
        journal.event("note", f"the clock runs at {speed:g} times real time, for a served twin")
    try:
        record.ask(("run", "connect", {}), rack.connect)
        journal.writer.note(instruments=rack.identities)
        # If the script changes the working folder, its caller gets the old one back.
        with plan.script.own_modules(), chdir("."), _blaming_a_hang_on_the_limit(rack):
            steering = Steering(rack.seam, record, journal, sampler)
            run = Run(rack.bench, plan.bench_file.calibration, journal, sampler, steering)
            plan.script.function(run, **plan.parameters())
        run._require_no_idle_exposure()
        sampler.close()
        journal.conclude_run()
    except (Exception, SystemExit) as error:
        kind = InputError if isinstance(error, InputError) else RunError
        raise kind(explain_failure(error, plan.script.path)) from error


def _carry_out(record: Record, journal: Journal, sampler: Sampler, call: Call) -> Any:
    ask = partial(record.ask, (call.instrument, call.method, call.arguments), call.send)
    answer = sampler.insist(ask) if call.is_repeatable else ask()
    if call.method in _ORDERS:
        words = [
            f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in call.arguments.items()
        ]
        words[: call.positional] = map(str, list(call.arguments.values())[: call.positional])
        text = " ".join([f"{call.instrument}: {call.method}", *words])
        journal.event("command", text, instrument=call.instrument)
    return answer


@contextmanager
def _blaming_a_hang_on_the_limit(rack: InstrumentRack) -> Iterator[None]:
    """Turn the guardian's signal to an overdue run, which looks like Ctrl-C, into an error."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        try:
            rack.script_clock.check_time(rack.seam.clock.now())
        except RunError as overdue:
            raise overdue.with_traceback(interrupt.__traceback__) from None
        raise


def _raise_for(ending: BaseException | None, problems: list[str]) -> None:
    """Raise whatever ended the run, naming each instrument that may not be safe."""
    if problems and (ending is None or isinstance(ending, BenchtwinError)):
        raise RunError("\n".join([str(ending), *problems] if ending else problems)) from ending
    if ending is not None:
        for problem in problems:
            ending.add_note(problem)
        raise ending


def _leave_safe(rack: InstrumentRack, journal: Journal, guardian: GuardianPipe | None) -> None:
    journal.holds_errors = True
    journal.problems += rack.make_safe().values()
    if guardian and (promise := guardian.take_over(rack.unsafe)):
        journal.problems.append(promise)
    for problem in journal.problems:
        journal.event("warning", problem)
    if rack.drivers and len(rack.identities) == len(rack.drivers) and not journal.problems:
        journal.event("note", "the bench is in its safe state")


def _describe(plan: Plan, hardware: bool, seed: int, tags: object) -> dict[str, object]:
    if not (isinstance(tags, Mapping) and all(isinstance(key, str) and key for key in tags)):
        raise InputError(f'write the tags as {{"operator": "A"}}, not as {tags!r}.')
    return {
        "tags": {key: str(value) for key, value in tags.items()},
        "simulated": not hardware,
        "simulated_parts": sorted(plan.bench_file.simulated) if hardware else [],
        "served": hardware and plan.bench_file.connection.served,
        "seed": seed,
        "settings": dict(plan.settings),
        "parameters": plan.parameters(),
        "script": plan.script.source,
        "script_path": str(plan.script.path) if plan.script.is_a_file else None,
        "working_folder": str(Path.cwd()),
        "modules": dict(plan.script.sources),
        "bench_text": plan.bench_file.text,
        "bench": plan.bench_file.document,
    }
