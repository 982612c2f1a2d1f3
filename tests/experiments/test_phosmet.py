import numpy as np

from benchtwin import estimate_recording, read_recording, run_experiment
from benchtwin.estimation.papers import wenzel


def test_three_slow_responses_are_found_on_a_baseline_that_moves_by_kilohertz():
    run = run_experiment("phosmet", seed=1)
    assert [result.truth for result in run.results.values()] == [5000, 10_000, 15_000]
    for result in run.results.values():
        assert abs(result.value - result.truth) < 3 * result.sd < 0.15 * result.truth

    truth = run.truth
    assert np.ptp(truth["PECH_baseline_hz"]) > 3900
    noise = run.readings["shift"]["PECH_hz"] - truth["PECH_baseline_hz"] - truth["PECH_response_hz"]
    assert 12 < noise[1:].clip(*noise.quantile([0.005, 0.995])).std() < 18

    # The paper's filter takes the inlet for a step, and so sees the baseline jump (its figure 3).
    exposures = [(each.start_s, each.end_s) for each in run.exposures]
    found = estimate_recording(
        wenzel.DriftKF(1200), read_recording(run.folder), ["PECH_hz"], exposures
    )
    assert np.abs(found.table["baseline"] - truth["PECH_baseline_hz"]).max() > 500
    assert any("not the step and single lag" in remark for remark in found.remarks)
