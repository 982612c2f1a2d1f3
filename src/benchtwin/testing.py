"""The pytest plugin: a `twin` fixture. The rest of benchtwin is imported only when it is used."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import benchtwin

if TYPE_CHECKING:
    import pandas as pd

    from benchtwin import Bench, Result, StoredRun
    from benchtwin.bench.bench_file import BenchFile
    from benchtwin.bench.twin import Twin
    from benchtwin.files.text import AnyPath

__all__ = ["TwinFixture"]


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("benchtwin")
    group.addoption("--twin-seed", type=int, default=0, metavar="N", help="seed of each twin")
    group.addoption(
        "--hardware-bench",
        metavar="FILE",
        help="run the tests that use the `twin` fixture on the instruments of this bench file",
    )


class TwinFixture:
    """Each run and each connection gets a fresh twin. Paths count from the test's own folder.

    Under `--hardware-bench` that bench takes the twin's place, and a test is skipped when it asks
    for what only a twin has: its truth, a fault, or a `twin.*` setting.
    """

    def __init__(self, request: pytest.FixtureRequest, tmp_path: Path, cleanup: ExitStack) -> None:
        self.seed: int = request.config.getoption("twin_seed")
        hardware = request.config.getoption("hardware_bench")
        self._hardware = hardware and request.config.invocation_params.dir / hardware
        self._folder = request.path.parent
        self._run_folders = (tmp_path / f"run-{number}" for number in itertools.count(1))
        self._cleanup = cleanup
        self._faults: list[dict[str, Any]] = []
        self._connected: list[Twin] = []

    def run(
        self,
        experiment: AnyPath | Callable[..., object] = "experiment.py",
        *,
        bench: AnyPath | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> StoredRun:
        """Run a script, a bundled experiment or a function, as `run_experiment` does."""
        from benchtwin.experiments.plan import Plan
        from benchtwin.experiments.runner import run_plan

        if any(name.startswith("twin.") for name in settings or ()):
            self._require_twin()
        plan = Plan.load(
            experiment if callable(experiment) else self._find(experiment),
            self._hardware or (bench and self._find(bench)),
            settings or {},
        )
        with plan.script.own_modules():
            plan = replace(plan, bench_file=self._with_faults(plan.bench_file))
        out = next(self._run_folders)
        return run_plan(plan, hardware=bool(self._hardware), seed=self.seed, out=out)

    def connect(self, bench: AnyPath = "bench.toml") -> Bench:
        """The instruments, to drive without a script. They are made safe after the test."""
        from benchtwin.bench.bench_file import BenchFile
        from benchtwin.bench.rack import InstrumentRack
        from benchtwin.bench.seam import hardware_seam, twin_seam
        from benchtwin.experiments.checkup import connected
        from benchtwin.experiments.script import find_bench_file

        path = find_bench_file(self._hardware or self._find(bench))
        bench_file = self._with_faults(BenchFile.load(path))
        seam = (hardware_seam if self._hardware else twin_seam)(bench_file, self.seed)
        self._connected += [seam.twin] if seam.twin else []
        return self._cleanup.enter_context(connected(InstrumentRack(bench_file, seam)))

    def inject(self, kind: str, instrument: str | None = None, **keys: object) -> None:
        """Add a fault to the connected twins and to later ones, with a `[[twin.faults]]`'s keys."""
        self._require_twin()
        self._faults.append({"kind": kind, "instrument": instrument, **keys})
        for connected in self._connected:
            connected.inject(kind, instrument, **keys)

    def truth(self, run: StoredRun) -> pd.DataFrame:
        """The true values at each of the run's readings."""
        if run.truth is None:
            pytest.skip("only the twin knows the truth")
        return run.truth

    def assert_finds_truth(
        self,
        run: StoredRun,
        *,
        sigmas: float = 3.0,
        precision: float | None = None,
        absolute: float = 0.0,
        truths: Mapping[str, float | str] | None = None,
    ) -> None:
        """Every result that has a truth lies within so many standard deviations of it.

        `precision` is the largest standard deviation that passes, as a share of the truth, and
        `absolute` one that always passes, in the result's unit, for analytes that are absent.
        `truths` gives further results their truth: a number, or a column of `truth(run)`.
        """
        __tracebackhide__ = True
        table = self.truth(run)
        known = {
            name: result.truth
            for name, result in run.results.items()
            # A number that a script noted with no error bar claims nothing that could be checked.
            if result.truth is not None and (math.isnan(result.value) or not math.isnan(result.sd))
        }
        for name, truth in (truths or {}).items():
            assert name in run.results, f"no result is named {name}: only {', '.join(run.results)}"
            known[name] = _at(table, truth, run.results[name]) if isinstance(truth, str) else truth
        assert known, "the run has no result with an error bar and a known truth"
        for name, truth in known.items():
            result = run.results[name]
            low, high = _interval(result, sigmas)
            assert low <= truth <= high, f"{name}: {result}, not {truth}"
            if precision is not None:
                low, high = _interval(result, 1)
                sd, allowed = (high - low) / 2, max(precision * abs(truth), absolute)
                assert sd <= allowed, f"{name}: {result} has an sd of {sd:.3g}, over {allowed:.3g}"

    def assert_matches(self, run: StoredRun, stored: AnyPath, *, sigmas: float = 3.0) -> None:
        """The results agree with a stored run's within their uncertainty; with 0, exactly."""
        from benchtwin.experiments.replay import compare_results

        __tracebackhide__ = True
        expected = benchtwin.load_run(self._find(stored)).results
        differences = compare_results(run.results, expected, sigmas)
        assert not differences, "\n".join(differences)

    def _find(self, name: AnyPath) -> AnyPath:
        return self._folder / name if (self._folder / name).exists() else name

    def _with_faults(self, bench_file: BenchFile) -> BenchFile:
        if not self._faults:
            return bench_file
        return bench_file.changed({"twin.faults": bench_file.faults + self._faults})

    def _require_twin(self) -> None:
        if self._hardware:
            pytest.skip("this test needs the twin")


def _interval(result: Result, sigmas: float) -> tuple[float, float]:
    """So many standard deviations each way. A 95 % interval is scaled, and keeps its skew."""
    value, low, high, scale = result.value, result.low, result.high, sigmas / 1.96
    if low is None or high is None:
        return value - sigmas * result.sd, value + sigmas * result.sd
    if low > 0 and value > 0:
        return value * (low / value) ** scale, value * (high / value) ** scale
    return value + scale * (low - value), value + scale * (high - value)


def _at(truth: pd.DataFrame, column: str, result: Result) -> float:
    """A true value at the last reading before a result."""
    assert column in truth, f"no truth is named {column}: only {', '.join(truth.columns[1:])}"
    earlier = truth[column][truth["time_s"] <= result.time_s]
    assert len(earlier), f"{column} is known only at readings, and there was none yet"
    return float(earlier.iloc[-1])


@pytest.fixture
def twin(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator[TwinFixture]:
    """Runs experiments on a seeded twin, or on the bench that --hardware-bench names."""
    with ExitStack() as cleanup:
        yield TwinFixture(request, tmp_path, cleanup)
