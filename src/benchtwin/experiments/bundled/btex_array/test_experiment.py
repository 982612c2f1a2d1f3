"""Run with `pytest`. It needs no instruments."""

from pathlib import Path

from benchtwin import run_experiment


def test_finds_what_is_in_the_bottle(tmp_path):
    run = run_experiment(Path(__file__).with_name("experiment.py"), out=tmp_path / "run")

    for result in run.results.values():
        assert abs(result.value - result.truth) < 3 * result.sd
