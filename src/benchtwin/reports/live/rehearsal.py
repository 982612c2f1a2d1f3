"""How much longer a run should take, going by a rehearsal of it on the twin."""

import math
from collections.abc import Iterator
from contextlib import suppress

from benchtwin.store.reader import StoredRun, load_run

_ALIKE = ("experiment", "script", "parameters")
_MOST_RUNS_TRIED = 200


def find_rehearsal(run: StoredRun) -> StoredRun | None:
    """The latest finished run on the twin, beside this one, of the same script and parameters."""
    for other in _neighbours(run):
        is_alike = all(other.info.get(key) == run.info.get(key) for key in _ALIKE)
        if is_alike and other.info["simulated"] and other.info["status"] == "finished":
            return other
    return None


def remaining_s(run: StoredRun, rehearsal: StoredRun) -> float:
    """The rehearsal's time for the rest of the present step and all later ones. NaN past them."""
    begun, planned = _steps_s(run), [*_steps_s(rehearsal), rehearsal.duration_s]
    if len(begun) >= len(planned):
        return math.nan
    start_s, end_s = planned[len(begun) - 1 : len(begun) + 1]
    away_s = sum(
        details.get("away_s", 0.0)
        for time_s, details in zip(run.events.time_s, run.events.details, strict=True)
        if time_s > begun[-1]
    )
    spent_s = run.duration_s - begun[-1] - away_s
    return rehearsal.duration_s - min(start_s + spent_s, end_s)


def _steps_s(run: StoredRun) -> list[float]:
    """When each wait and each prompt began."""
    return [0.0, *run.events.time_s[run.events.kind.isin(["wait", "prompt"])]]


def _neighbours(run: StoredRun) -> Iterator[StoredRun]:
    folders = []
    with suppress(OSError):
        folders = [each for each in run.folder.absolute().parent.iterdir() if each.is_dir()]
        folders.sort(key=lambda each: each.stat().st_mtime, reverse=True)
    for folder in folders[:_MOST_RUNS_TRIED]:
        with suppress(ValueError, KeyError, OSError):
            yield load_run(folder)
