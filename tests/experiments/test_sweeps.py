import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from distributed import LocalCluster
from scipy.stats import binomtest

from benchtwin import InputError, sweep_experiment
from benchtwin.experiments.sweeps.sweep import Sweep, _summarise
from benchtwin.reports.sweep import document_of
from support.commands import benchtwin_in_process
from support.probes import small_bench

SCRIPT = """
from benchtwin import DelayLinePair

def experiment(run, wait_s: float = 30):
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.wait(wait_s)
    run.result("shift", shift.latest["PEA_hz"], sd=8, unit="Hz")
"""
SWEEP = {"bench": "btex", "seeds": 6, "vary": {"wait_s": [30, -1, 60]}}


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler, and two worker processes in a folder that does not hold the script."""
    folder, here = tmp_path_factory.mktemp("cluster"), {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_kwargs=here, dashboard_address=None
    ) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=folder) for _ in range(2)]
        try:
            local.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers[0]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def without_dask():
    """Has a sweep run its trials one by one, in this process."""

    def attempt_all(job, trials, *_):
        yield from ((key, job.attempt(*trial)) for key, trial in trials.items())

    return patch("benchtwin.experiments.sweeps.sweep.attempt_all", attempt_all)


def test_a_cluster_that_is_interrupted_and_loses_a_worker_gives_the_rows_of_one_process(cluster):
    address, worker = cluster
    Path("mine.py").write_text(SCRIPT)
    line = "sweep mine.py --bench btex --seeds 6 --vary wait_s=30,-1,60 --out local.csv"
    with without_dask():
        done = benchtwin_in_process(*line.split())
    assert "6 runs failed" in done.stderr
    assert "Mean of shift" in Path("local-chart.html").read_text(encoding="utf-8")
    counts = []

    def disturb(count, total):
        counts.append(count)
        if len(counts) == 5:
            raise KeyboardInterrupt
        if count == 8:
            worker.kill()

    on_cluster = {"scheduler": address, "out": "cluster.csv", "on_progress": disturb}
    with pytest.raises(KeyboardInterrupt):
        sweep_experiment("mine.py", **SWEEP, **on_cluster)
    runs = sweep_experiment("mine.py", **SWEEP, **on_cluster).runs
    assert counts == [*range(5), *range(4, 19)]
    assert Path("cluster.csv").read_text() == Path("local.csv").read_text()
    assert runs["seed"].tolist() == [*range(6)] * 3
    assert runs["error"].str.contains("line 6.*seconds").tolist() == (runs["wait_s"] < 0).tolist()
    assert runs["shift"].nunique() == 12
    assert not Path("cluster.csv.progress").exists()


def test_a_wrong_name_is_refused_before_anything_runs():
    with pytest.raises(InputError, match="Did you mean 'cell_ml'"):
        sweep_experiment("btex", seeds=2, vary={"twin.liquids.cel_ml": [1, 2]}, out="out.csv")


def test_a_lone_value_to_vary_is_refused():
    with pytest.raises(InputError, match="give vials a list of values, not 'well'"):
        sweep_experiment("vials", seeds=2, vary={"vials": "well"}, out="out.csv")


def test_a_varied_parameter_named_seed_keeps_its_own_column():
    def experiment(run, seed):
        run.result("x", seed)

    keys = {"bench": small_bench(), "seeds": 1, "vary": {"seed": [7, 8]}, "out": "out.csv"}
    with without_dask():
        runs = sweep_experiment(experiment, **keys).runs
    assert runs[["seed_setting", "seed", "x"]].to_numpy().tolist() == [[7, 0, 7], [8, 0, 8]]


def test_the_summary():
    runs = pd.DataFrame({"x": [11, 7, None], "x_sd": 1, "x_truth": 10, "x_time_s": [4, 6, None]})
    (row,) = _summarise(runs.assign(x_unit="ppb"), varied_count=0, seeds=3).to_dict("records")
    assert (row["runs"], row["bias"], row["coverage_95"], row["time_to_result_s"]) == (
        2,
        -1,
        0.5,
        5,
    )
    assert row["rms_error"] == pytest.approx(5**0.5)


def test_the_rates_of_detection_and_of_false_alarms_and_their_chart():
    runs = pd.DataFrame(
        {
            "level": ["0"] * 4 + ["5"] * 4,
            "x": [0, 0, 0, 2, 1, 4, 5, 9],
            "x_truth": [0] * 4 + [5] * 4,
            "x_low": [0, 0, 0, 1, 0, 2, 3, 6],
            "x_high": [1, 1, 1, 4, 3, 8, 9, 20],
            "x_detected": [0, 0, 0, 1, 0, 1, 1, 1],
            "x_unit": "ppb",
        }
    )
    summary = _summarise(runs, varied_count=1, seeds=4)
    assert summary.coverage_95.tolist() == [0.75, 0.5]
    assert summary.false_alarm_rate.fillna(-1).tolist() == [0.25, -1]
    assert summary.detection_rate.fillna(-1).tolist() == [-1, 0.75]
    rates, _ = document_of(Sweep(runs, summary)).charts
    (points,) = [layer.columns for layer in rates.layers if layer.style == "points"]
    assert points["x"].tolist() == [0, 5]
    exact = binomtest(3, 4).proportion_ci(method="wilson")
    found = (points["low"][1] / 100, points["high"][1] / 100)
    assert found == pytest.approx((exact.low, exact.high), abs=1e-4)
