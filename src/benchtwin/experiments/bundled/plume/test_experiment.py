"""Run with `pytest`. The `twin` fixture comes with benchtwin, and needs no instruments."""


def test_the_array_follows_the_whiffs(twin):
    run = twin.run("experiment.py", settings={"step_s": 20, "clean_s": 40})
    assert run.results["rms_error"].value < 0.5 * run.readings["reference"].reference_ppm.std()
    assert run.results["coverage"].value > 85
