"""Runs a script, its probes and its estimators again on a run's record."""

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchtwin.bench.rack import InstrumentRack
from benchtwin.bench.seam import Seam, intercepted
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.experiments.journal import Journal, open_journal, versions
from benchtwin.experiments.plan import Plan
from benchtwin.experiments.playback import Divergence, EndOfRecord, Playback, played_entries
from benchtwin.experiments.playback_format_1 import Format1Playback
from benchtwin.experiments.runner import follow_script
from benchtwin.experiments.sampler import Sampler
from benchtwin.experiments.script import Script
from benchtwin.files.text import AnyPath
from benchtwin.simulator.world import World
from benchtwin.store.reader import StoredRun, format_of, load_run
from benchtwin.store.results import Result


@dataclass(frozen=True)
class Replay:
    """A replay's results, beside the recorded ones."""

    results: dict[str, Result]
    recorded: dict[str, Result]
    departures: list[str]
    """Where a wait or a probe would now have done something else."""

    def differences(self) -> list[str]:
        departures = [f"  {text}" for text in self.departures]
        return compare_results(self.results, self.recorded) + departures


def replay_run(
    run: StoredRun, experiment: AnyPath | Callable[..., object] | None = None
) -> dict[str, Result]:
    """Execute the stored script, or another, with no instruments, and return its results.

    An order that differs from the recorded one is a `RunError`, and so is a result that the script
    has changed. Results that changed with the estimators are logged beside the recorded ones.
    """
    outcome = replay(run, experiment)
    if differences := outcome.differences():
        lines = [f"{run.folder}: today's estimators and probes give other results", *differences]
        logging.getLogger("benchtwin").warning("\n".join(lines))
    return outcome.results


def replay(run: StoredRun, experiment: AnyPath | Callable[..., object] | None = None) -> Replay:
    """As `replay_run`, with the old results and the new."""
    if reason := run.info.get("not_replayable"):
        raise InputError(f"{run.folder} cannot be replayed: {reason}.")
    script = stored_script(run) if experiment is None else Script.find(experiment)
    script.adopt_modules(run.info.get("modules", {}))
    plan = Plan.from_document(script, run.info["bench"], run.info["settings"])
    with TemporaryDirectory() as folder:
        playback, rack = _playback(run, plan)
        with open_journal(script.name, folder, {}, playback) as journal:
            _play(plan, rack, playback, journal, run.info["status"])
        found = load_run(folder).results
    recorded = run.results
    if run.info["status"] != "finished":
        # The end may have fallen between the last order and a result.
        found = {name: each for name, each in found.items() if name in recorded}
        recorded = {name: recorded[name] for name in found}
    truths = {name: each.truth for name, each in recorded.items()}
    results = {name: replace(each, truth=truths.get(name)) for name, each in found.items()}
    outcome = Replay(results, recorded, list(playback.departures.values()))
    if outcome.differences() and _is_the_scripts_doing(outcome, journal, script, run):
        lines = ["the orders are the same, but not the results", *outcome.differences()]
        raise RunError("\n".join(lines))
    return outcome


def compare_results(
    found: Mapping[str, Result], stored: Mapping[str, Result], sigmas: float = 0.0
) -> list[str]:
    """A line for each result that differs by more than rounding, or by more than `sigmas`."""

    def agree(one: Result, other: Result) -> bool:
        if sigmas and one.sd > 0 and other.sd > 0:
            return abs(one.value - other.value) <= sigmas * math.hypot(one.sd, other.sd)
        pairs = ((one.value, other.value), (one.sd, other.sd))
        return all(math.isclose(a, b, rel_tol=1e-6) or str(a) == str(b) for a, b in pairs)

    return [
        f"  {name}: {found.get(name, 'absent')} now, {stored.get(name, 'absent')} in the stored run"
        for name in {**stored, **found}
        if not (name in found and name in stored and agree(found[name], stored[name]))
    ]


def _is_the_scripts_doing(
    outcome: Replay, journal: Journal, script: Script, run: StoredRun
) -> bool:
    """Tell a script that has changed its results from a benchtwin that has."""
    modules = run.info.get("modules", {})
    is_same_script = script.source == run.info["script"] and all(
        modules.get(name, module)[1] == module[1] for name, module in script.sources.items()
    )
    is_other_release = format_of(run.folder) == 1 or run.info["versions"] != versions()
    found, recorded = (
        {name: results[name] for name in journal.estimated & results.keys()}
        for results in (outcome.results, outcome.recorded)
    )
    have_estimates_changed = bool(outcome.departures or compare_results(found, recorded))
    if is_same_script:
        return not (is_other_release or have_estimates_changed)
    return not (is_other_release and have_estimates_changed)


def stored_script(run: StoredRun) -> Script:
    info = run.info
    if info["script_path"] is None:
        raise InputError(f"{run.folder} ran a function and not a file. Pass that function as well.")
    path = Path(info["script_path"])
    return Script.from_source(info["experiment"], path, info["script"], info.get("modules"))


def _playback(run: StoredRun, plan: Plan) -> tuple[Playback, InstrumentRack]:
    drivers_clock = World(seed=0)
    if format_of(run.folder) == 1:
        old = Format1Playback(run)
        rack = InstrumentRack(plan.bench_file, Seam(drivers_clock, old.new_port), old)
        old.drivers = rack.drivers
        return old, rack
    playback = Playback(played_entries(run.folder), run)
    unused = Seam(drivers_clock, lambda entry: intercepted(None, lambda *_: None))
    return playback, InstrumentRack(plan.bench_file, unused, playback)


def _play(
    plan: Plan, rack: InstrumentRack, playback: Playback, journal: Journal, status: str
) -> None:
    try:
        try:
            with closing(Sampler(rack, playback, journal)) as sampler:
                playback.on_resume = sampler.carry_on
                follow_script(plan, rack, playback, journal, sampler)
        except BenchtwinError:
            if status != "failed":  # A run that failed is expected to fail again.
                raise
        playback.require_end()
    except EndOfRecord:
        if status == "finished":
            raise RunError("the script goes on after the end of the recording.") from None
    except Divergence as divergence:
        raise RunError(str(divergence)) from None
