"""Finds the runs in a folder and says what each was, without loading any readings."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Self

import pandas as pd

from benchtwin.errors import InputError
from benchtwin.files.text import AnyPath
from benchtwin.store import FILE_NAME, last_time_s
from benchtwin.store.reader import StoredRun, open_read_only
from benchtwin.store.results import Result, truth_name

_FACTS = ("run", "started", "experiment", "status", "simulated", "seed", "duration_s", "samples")
_SAMPLES = (
    "SELECT json_extract(details, '$.sample') FROM events WHERE kind = 'exposure' ORDER BY rowid"
)


@dataclass(frozen=True)
class RunSummary:
    run: str
    """Its folder."""
    status: str
    started: str | None = None
    experiment: str = ""
    simulated: bool | None = None
    seed: int | None = None
    duration_s: float | None = None
    samples: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    """The script's, and under dotted names the keys of the bench file that were changed."""
    results: dict[str, Result] = field(default_factory=dict)
    error: str = ""

    @classmethod
    def of(cls, run: StoredRun) -> Self:
        with open_read_only(run.folder) as database:
            samples = [str(sample) for (sample,) in database.execute(_SAMPLES)]
            duration_s = last_time_s(database)
        info = run.info
        changes = {key: value for key, value in info.get("settings", {}).items() if "." in key}
        return cls(
            run=str(run.folder),
            status=info["status"],
            started=info["started"],
            experiment=info["experiment"],
            simulated=bool(info["simulated"] or info.get("served")),
            seed=info.get("seed"),
            duration_s=duration_s,
            samples=list(dict.fromkeys(samples)),
            tags=info.get("tags", {}),
            parameters=info.get("parameters", {}) | changes,
            results=run.results,
            error=info.get("error", ""),
        )

    def keyed_values(self) -> Iterator[tuple[str, object]]:
        """The keys and values that the run can be chosen by. A key may have several values."""
        yield from ((key, getattr(self, key)) for key in _FACTS if key != "samples")
        yield from ((key, sample) for sample in self.samples for key in ("sample", "samples"))
        for kind, values in ("tag", self.tags), ("parameter", self.parameters):
            for key, value in values.items():
                yield from ((key, value), (f"{kind}.{key}", value))

    def matches(self, key: str, wanted: object) -> bool:
        return any(each == key and _is_like(value, wanted) for each, value in self.keyed_values())


def list_runs(
    folder: AnyPath | None = None, where: Mapping[str, object] | None = None
) -> pd.DataFrame:
    """A row for each run in or below `folder`, oldest first, with its tags, parameters and results.

    The folder is by default `runs` or, if there is none, the working folder. `where` keeps the runs
    that have these values, as in `{"chip": "A7", "status": "finished", "sample": "river*"}`.
    """
    runs = choose(find_runs(folder), (where or {}).items())
    tags = pd.DataFrame([each.tags for each in runs])
    parameters = pd.DataFrame([each.parameters for each in runs])
    results = pd.DataFrame([dict(_result_columns(each.results)) for each in runs])
    table = pd.DataFrame([vars(each) for each in runs], columns=_FACTS)
    table["started"] = pd.to_datetime(table["started"], utc=True, format="ISO8601")
    for kind, part in ("tag", tags), ("parameter", parameters), ("result", results):
        table = table.join(part.rename(columns={name: f"{kind}.{name}" for name in table}))
    return table


def find_runs(folder: AnyPath | None) -> list[RunSummary]:
    """Every run in or below `folder`, oldest first. A damaged one is "unreadable"."""
    top = Path(folder if folder is not None else "runs" if Path("runs").is_dir() else ".")
    if not top.is_dir():
        raise InputError(f"{top} is not a folder.")
    runs = []
    for parent, children, files in os.walk(top):
        children[:] = [name for name in children if not name.startswith(".")]
        # A link to a run counts. Links are not followed further, since they may go in a circle.
        links = (Path(parent, name) for name in children if Path(parent, name).is_symlink())
        runs += [_summary(link) for link in links if (link / FILE_NAME).is_file()]
        runs += [_summary(Path(parent))] if FILE_NAME in files else []
    return sorted(runs, key=_age)


def choose(runs: Iterable[RunSummary], where: Collection[tuple[str, object]]) -> list[RunSummary]:
    """The runs that meet every condition."""
    return [run for run in runs if all(run.matches(*condition) for condition in where)]


def _summary(folder: Path) -> RunSummary:
    try:
        return RunSummary.of(StoredRun(folder))
    except (ValueError, KeyError, OSError) as error:
        reason = str(error) if isinstance(error, InputError) else f"{folder} is damaged: {error!r}."
        return RunSummary(str(folder), "unreadable", error=reason)


def _age(run: RunSummary) -> tuple[datetime, str]:
    return datetime.fromisoformat(run.started or "2999-01-01").astimezone(UTC), run.run


def _is_like(value: object, wanted: object) -> bool:
    """Whether a value matches: as a number, or as text in which `*` and `?` stand for anything."""
    if isinstance(value, bool):
        return str(wanted).lower() in (("true", "yes") if value else ("false", "no"))
    if isinstance(value, int | float):
        with suppress(ValueError):
            return value == float(str(wanted))
    if isinstance(value, list) and not isinstance(wanted, list):
        return any(_is_like(each, wanted) for each in value)
    return fnmatchcase(str(value), str(wanted).replace("[", "[[]"))


def _result_columns(results: Mapping[str, Result]) -> Iterator[tuple[str, float]]:
    for name, result in results.items():
        column = truth_name(name, result.unit) if result.unit else name
        yield column, result.value
        for part in "sd", "low", "high", "below", "above":
            if pd.notna(value := getattr(result, part)):
                yield f"{column}_{part}", value
