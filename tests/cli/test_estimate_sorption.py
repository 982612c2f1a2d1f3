from pathlib import Path

import pandas as pd
import pytest
import tomlkit

from benchtwin import (
    CoatingCalibration,
    InputError,
    MixtureEstimator,
    estimate_recording,
    export_run,
    read_recording,
)
from support.commands import benchtwin_in_process


def test_transient_on_a_measured_qcm_curve(data):
    benchtwin_in_process(
        *("estimate", "transient", data / "qcm-d/20230713_b2_combined_hex_50nM_slb.txt"),
        *("--time", "Time_1 [s]", "--signal", "f3_1 [Hz]", "--from", 3300, "--to", 5950),
        *("--exposure", "3600:6000", "--out", "out.csv"),
    )
    assert -140 < pd.read_csv("out.csv")["response"].iloc[-1] < -95


def test_mixture_on_an_exported_run_repeats_the_online_estimate(btex_run):
    export_run(btex_run, ".")
    Path("pea.toml").write_text(tomlkit.dumps(btex_run.info["bench"]["calibration"]))
    (exposure,) = btex_run.exposures
    benchtwin_in_process(
        *("estimate", "mixture", "shift.csv", "--signal", 2, "--calibration", "pea.toml"),
        *("--exposure", f"{exposure.start_s}:{exposure.end_s}", "--out", "out.csv"),
    )
    online = btex_run.estimates["mixture"]["benzene_ppb"].iloc[-1]
    assert pd.read_csv("out.csv")["benzene_ppb"].iloc[-1] == pytest.approx(online, rel=1e-6)


def test_a_run_brings_its_own_exposures_and_a_file_needs_them(btex_run):
    run = read_recording(btex_run.folder)
    calibration = CoatingCalibration.parse(btex_run.info["bench"]["calibration"])
    found = dict(estimate_recording(MixtureEstimator(calibration), run, ["PEA_hz"]).results)
    assert found["benzene"].value == pytest.approx(btex_run.results["benzene"].value)
    with pytest.raises(InputError, match="--exposure START:END"):
        estimate_recording(MixtureEstimator(calibration), read_recording(run.to_csv("a.csv")), [2])
