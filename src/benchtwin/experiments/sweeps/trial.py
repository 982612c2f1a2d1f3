"""One run of a sweep, as it travels to a worker and back."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from benchtwin.bench.local_modules import Sources
from benchtwin.bench.rigs.supply import is_concentration
from benchtwin.errors import BenchtwinError
from benchtwin.experiments.plan import Plan
from benchtwin.experiments.runner import run_plan
from benchtwin.experiments.script import Script
from benchtwin.store.reader import StoredRun
from benchtwin.store.results import Result

Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """The script and the bench by their contents, since a worker may share no disk with us."""

    name: str
    path: str
    source: str
    function: Callable[..., object] | None
    """Only for an experiment that is not a file."""
    bench: dict[str, Any]
    modules: Sources
    """The user's own, which the script or the bench file imports."""

    @classmethod
    def of(cls, plan: Plan) -> Self:
        script, bench = plan.script, plan.bench_file.document
        function = None if script.is_a_file else script.function
        return cls(script.name, str(script.path), script.source, function, bench, script.sources)

    @cached_property
    def _digest(self) -> str:
        return _hashed([version("benchtwin"), self.source, self.bench, self.modules])

    def fingerprint(self, settings: Mapping[str, object], seed: int) -> str:
        """Name a trial. Two have the same name only if they would give the same row."""
        return _hashed([self._digest, settings, seed])

    def plan(self, settings: Mapping[str, object]) -> Plan:
        script = (
            Script.from_source(self.name, Path(self.path), self.source, self.modules)
            if self.function is None
            else Script.find(self.function)
        )
        return Plan.from_document(script, self.bench).changed(settings)

    def attempt(self, settings: Mapping[str, object], seed: int) -> Row:
        """Run one trial. If it fails, its row says why."""
        with TemporaryDirectory(prefix="benchtwin-") as folder:
            try:
                return _row(run_plan(self.plan(settings), seed=seed, out=folder))
            except BenchtwinError as error:
                return {"error": " ".join(str(error).splitlines())}


def _row(run: StoredRun) -> Row:
    row: Row = {"error": "", "duration_s": run.duration_s}
    for name, result in run.results.items():
        name += "_result" * (name in ("seed", "error", "duration_s"))
        starts_s = [each.start_s for each in run.exposures if each.start_s <= result.time_s]
        row |= {
            name: result.value,
            f"{name}_sd": result.sd,
            f"{name}_truth": result.truth,
            f"{name}_unit": result.unit,
            f"{name}_time_s": result.time_s - (starts_s[-1] if result.exposure else 0.0),
        }
        if result.low is not None and result.high is not None:
            row |= {f"{name}_low": result.low, f"{name}_high": result.high}
        if (is_detected := _is_detected(result)) is not None:
            row[f"{name}_detected"] = int(is_detected)
    return row


def _is_detected(result: Result) -> bool | None:
    """Whether a reader would take the analyte to be present. None for other kinds of result."""
    if not is_concentration(result.unit):
        return None
    if not math.isfinite(result.value):
        return False
    if result.low is not None:
        return result.low > 0 and not result.is_below_limit
    if result.detection_limit is not None:
        return not result.is_below_limit
    return None if math.isnan(result.sd) else result.value > 1.96 * result.sd


def _hashed(content: object) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:32]
