"""Run with `pytest`. The `twin` fixture comes with benchtwin, and needs no instruments."""


def test_the_array_follows_the_whiffs(twin):
    run = twin.run("experiment.py", settings={"step_s": 20, "clean_s": 40})
    assert (
        run.results["rms_error_against_pid"].value
        < 0.5 * run.readings["reference"].reference_ppm.std()
    )
    assert run.results["coverage_of_pid"].value > 85
