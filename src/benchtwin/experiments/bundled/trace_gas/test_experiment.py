"""Run with `pytest`. The `twin` fixture comes with benchtwin, and needs no instruments."""


def test_it_finds_what_was_diluted(twin):
    run = twin.run("experiment.py", settings={"hours": 1.5})
    twin.assert_finds_truth(run, sigmas=4, precision=0.02)
