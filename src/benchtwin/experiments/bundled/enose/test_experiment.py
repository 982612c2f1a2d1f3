"""Run with `pytest`. It needs no nodes."""

from pathlib import Path

from benchtwin import run_experiment


def test_the_nearest_node_smells_the_barn_most(tmp_path):
    run = run_experiment(Path(__file__).with_name("experiment.py"), out=tmp_path / "run")

    lowest_kohm = {
        node: run.estimates[f"{node}_filtered"]["h2s_kohm"].min() for node in run.readings
    }
    assert lowest_kohm["fence"] < lowest_kohm["road"] < lowest_kohm["house"]
