"""Run with `pytest`. The `twin` fixture comes with benchtwin, and needs no instruments."""


def test_it_finds_what_is_in_each_vial(twin):
    run = twin.run("experiment.py")
    twin.assert_finds_truth(run, precision=0.1)
