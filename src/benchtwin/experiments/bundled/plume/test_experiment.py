"""Run with `pytest`. The `twin` fixture comes with benchtwin, and needs no instruments."""

import pytest


def test_the_array_follows_the_whiffs(twin):
    run = twin.run("experiment.py", settings={"step_s": 20, "clean_s": 40})
    found = {name: result.value for name, result in run.results.items()}

    assert found["mean_ethanol"] == pytest.approx(found["mean_by_pid"], rel=0.15)
    assert found["rms_error_against_pid"] < 0.5 * run.readings["reference"].reference_ppm.std()
    assert found["coverage_of_pid"] > 85
    twin.assert_finds_truth(run, precision=0.3, absolute=1)  # the clean air at the end
