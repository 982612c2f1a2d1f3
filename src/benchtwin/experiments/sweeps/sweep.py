"""Lays out a sweep, keeps its progress, and tabulates it."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence, Sized
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchtwin.errors import InputError
from benchtwin.experiments.plan import Plan
from benchtwin.experiments.script import find_bench_file
from benchtwin.experiments.sweeps.cluster import attempt_all
from benchtwin.experiments.sweeps.trial import Job, Row
from benchtwin.files.guard import require_replaceable
from benchtwin.files.tables import write_csv
from benchtwin.files.text import AnyPath, writing

_MOST_RUNS = 100_000


@dataclass(frozen=True)
class Sweep:
    runs: pd.DataFrame
    """A row for each run: the varied values, `seed`, `error`, and each result's columns."""
    summary: pd.DataFrame
    """A row for each combination of varied values and each result."""


class _Trial(NamedTuple):
    fingerprint: str
    varied: dict[str, object]
    seed: int


def sweep_experiment(
    experiment: AnyPath | Callable[..., object],
    *,
    seeds: int,
    out: AnyPath,
    vary: Mapping[str, Sequence[object]] | None = None,
    bench: AnyPath | None = None,
    settings: Mapping[str, object] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> Sweep:
    """Simulate seeds 0 to `seeds - 1` for each combination in `vary`, and write the CSV `out`.

    Finished runs are kept in `<out>.progress` until the last one ends, so that the same call
    continues an interrupted sweep.
    """
    vary, settings = dict(vary or {}), dict(settings or {})
    combinations = _combinations(vary, seeds)
    if Path(out).is_dir():
        raise InputError(f"{out} is a folder. Name a CSV file.")
    plan = Plan.load(experiment, bench, {})
    bench_path = find_bench_file(bench or plan.script.path.with_name("bench.toml"))
    require_replaceable(Path(out), [plan.script.path, bench_path])
    _require_one_sound(plan, [settings | varied for varied in combinations])
    job = Job.of(plan)
    layout = [
        _Trial(job.fingerprint(settings | varied, seed), varied, seed)
        for varied in combinations
        for seed in range(seeds)
    ]
    progress_path = Path(f"{out}.progress")
    rows = _read_progress(progress_path)
    trials = {key: (settings | varied, seed) for key, varied, seed in layout if key not in rows}
    on_progress(done := len(layout) - len(trials), len(layout))
    if trials:
        with writing(progress_path):
            progress = progress_path.open("a", encoding="utf-8")
        with progress, closing(attempt_all(job, trials, scheduler, workers)) as outcomes:
            for key, row in outcomes:
                # Each starts a line, so that one cut short by a kill spoils no other.
                print(f"\n{json.dumps([key, row])}", end="", file=progress, flush=True)
                rows[key] = row
                on_progress(done := done + 1, len(layout))
    labels = pd.DataFrame([_as_cells(each.varied) for each in layout])
    found = pd.DataFrame([{"seed": each.seed} | rows[each.fingerprint] for each in layout])
    runs = labels.rename(columns={name: f"{name}_setting" for name in found}).join(found)
    write_csv(runs, Path(out))
    progress_path.unlink()
    return Sweep(runs, _summarise(runs, varied_count=len(vary), seeds=seeds))


def _combinations(vary: Mapping[str, Sequence[object]], seeds: int) -> list[dict[str, object]]:
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Sized):
            raise InputError(f"vary: give {name} a list of values, not {values!r}.")
    if not 1 <= seeds * math.prod(map(len, vary.values())) <= _MOST_RUNS:
        raise InputError(f"a sweep has from 1 to {_MOST_RUNS:,} runs.")
    return [dict(zip(vary, each, strict=True)) for each in itertools.product(*vary.values())]


def _require_one_sound(plan: Plan, all_settings: list[dict[str, object]]) -> None:
    """Refuse settings that fail every run, as a wrong name does. A wrong value fails its own."""
    for settings in all_settings[1:]:
        with suppress(InputError):
            plan.changed(settings).parameters()
            return
    plan.changed(all_settings[0]).parameters()


def _as_cells(varied: Mapping[str, object]) -> Row:
    return {k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in varied.items()}


def _read_progress(path: Path) -> dict[str, Row]:
    rows = {}
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with suppress(ValueError, TypeError):
            key, row = json.loads(line)
            rows[key] = row
    return rows


def _summarise(runs: pd.DataFrame, varied_count: int, seeds: int) -> pd.DataFrame:
    names = [name for name in runs.columns if f"{name}_truth" in runs]
    summary = []
    for start, name in itertools.product(range(0, len(runs), seeds), names):
        group = runs.iloc[start : start + seeds]
        summary.append(
            group.iloc[0, :varied_count].to_dict()
            | {"result": name, "unit": runs[f"{name}_unit"].dropna().iloc[0]}
            | _scores(group, name)
        )
    return pd.DataFrame(summary)


def _scores(runs: pd.DataFrame, name: str) -> Row:
    """Score one result over the seeds of one combination."""
    endings = ("", "_sd", "_truth", "_low", "_high", "_detected", "_time_s")
    table = runs.reindex(columns=[name + ending for ending in endings]).astype(float)
    value, sd, truth, low, high, is_detected, time_s = (table[column] for column in table)
    error = (value - truth).dropna()
    is_covered = truth.between(low.fillna(value - 1.96 * sd), high.fillna(value + 1.96 * sd))
    return {
        "runs": value.count(),
        "mean": value.mean(),
        "bias": error.mean(),
        "rms_error": np.sqrt((error**2).mean()),
        "coverage_95": is_covered[error.index].mean(),
        "time_to_result_s": time_s.median(),
        "detection_rate": is_detected[truth > 0].mean(),
        "false_alarm_rate": is_detected[truth == 0].mean(),
    }
