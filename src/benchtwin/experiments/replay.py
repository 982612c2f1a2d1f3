"""Runs a script, its drivers and its estimators again on a run's recorded traffic."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.station import Station
from benchtwin.errors import BenchtwinError, InputError, RunError
from benchtwin.experiments.journal import Journal, open_journal
from benchtwin.experiments.runner import Plan, follow_script
from benchtwin.experiments.script import Script
from benchtwin.experiments.traffic import Divergence, EndOfRecording, Player
from benchtwin.files.text import AnyPath
from benchtwin.store.reader import StoredRun, load_run
from benchtwin.store.results import Result


def replay_run(
    run: StoredRun, experiment: AnyPath | Callable[..., object] | None = None
) -> dict[str, Result]:
    """Execute the stored script, or another, with no instruments, and return its results.

    The first command or result that differs from the recorded one is a `RunError`.
    """
    if reason := run.info.get("not_replayable"):
        raise InputError(f"{run.folder} cannot be replayed: {reason}.")
    script = _stored_script(run) if experiment is None else Script.find(experiment)
    bench_file = BenchFile.parse(run.info["bench"], run.info["bench_text"])
    player = Player(run.traffic())
    station = Station(bench_file, player.seam)
    with TemporaryDirectory() as folder:
        with open_journal(script.name, folder, {}, player) as journal:
            try:
                _play(Plan(script, bench_file, run.info["settings"]), station, journal, run)
                player.require_end()
            except Divergence as divergence:
                raise RunError(str(divergence)) from None
        results = load_run(folder).results
    stored = run.results
    if run.info["status"] == "interrupted":
        # The cut may have fallen between the last command and a result.
        results = {name: each for name, each in results.items() if name in stored}
        stored = {name: stored[name] for name in results}
    if differences := compare_results(results, stored):
        raise RunError("\n".join(["the commands are the same, but not the results", *differences]))
    return {name: replace(each, truth=run.results[name].truth) for name, each in results.items()}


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


def _stored_script(run: StoredRun) -> Script:
    if run.info["script_path"] is None:
        raise InputError(f"{run.folder} ran a function and not a file. Pass that function as well.")
    return Script.from_source(
        run.info["experiment"], Path(run.info["script_path"]), run.info["script"]
    )


def _play(plan: Plan, station: Station, journal: Journal, run: StoredRun) -> None:
    try:
        follow_script(plan, station, journal)
    except EndOfRecording:
        if run.info["status"] == "finished":
            raise RunError("the script goes on after the end of the recording.") from None
    except BenchtwinError:
        # A run that failed is expected to fail again, after the same commands.
        if run.info["status"] != "failed":
            raise
