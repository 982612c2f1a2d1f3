"""Run with `pytest`. The `twin` fixture comes with benchtwin, and needs no nodes."""


def test_the_nearest_node_smells_the_barn_most(twin):
    run = twin.run("experiment.py")

    lowest_kohm = {
        node: run.estimates[f"{node}_filtered"]["h2s_kohm"].min() for node in run.readings
    }
    assert lowest_kohm["fence"] < lowest_kohm["road"] < lowest_kohm["house"]
    twin.assert_finds_truth(run, sigmas=4, precision=0.06)
