"""Whiffs of ethanol in open air, from slow MOX sensors (after Di Lello et al. 2014).

The array is calibrated against a photo-ionization detector (PID), then works alone on another
profile. The PID goes on reading only to score it.
"""

from typing import Literal

import numpy as np

from benchtwin import (
    MoxArray,
    MoxEstimator,
    ReferenceDetector,
    Run,
    calibrate_mox,
    load_run,
    save_calibration,
)

BOTTLE_PPM = 200
OUTLET_SCCM = 1000
PROFILES_PPM = {
    "steps": [200, 0, 100, 0, 200, 0, 100],
    "ascending": [35, 60, 90, 120, 145, 170, 200],
    "descending": [200, 170, 145, 120, 90, 60, 35],
    "random": [120, 35, 200, 90, 170, 60, 145],
}
CALIBRATION_PPM = [200, 0, 100, 0, 35, 90, 145, 200, 200, 145, 90, 35]


def experiment(
    run: Run,
    profile: Literal["steps", "ascending", "descending", "random"] = "random",
    step_s: float = 50,
    clean_s: float = 120,
) -> None:
    array = run.sample(MoxArray(run.bench), every=0.25)
    pid = run.sample(ReferenceDetector(run.bench), every=0.25)

    release(run, [0], clean_s)
    release(run, CALIBRATION_PPM, step_s)
    release(run, [0], clean_s)
    both = run.readings(array).merge(run.readings(pid), how="outer")
    calibration = calibrate_mox(both, signals=array.signals, reference="reference_ppm")
    save_calibration(calibration, run.folder / "mox.toml")
    run.log(f"calibrated {len(calibration.sensors)} of {len(array.signals)} sensors")

    run.estimate(MoxEstimator(calibration), on=array, name="ethanol")
    release(run, PROFILES_PPM[profile], step_s)
    release(run, [0], clean_s)
    score(run)


def release(run: Run, levels_ppm: list[int], seconds: float) -> None:
    """Blend each concentration in turn from the bottle and clean air."""
    for ppm in levels_ppm:
        run.log(f"releasing {ppm} ppm")
        gas_sccm = OUTLET_SCCM * ppm / BOTTLE_PPM
        run.bench.gas.set_flow(sccm=gas_sccm)
        run.bench.air.set_flow(sccm=OUTLET_SCCM - gas_sccm)
        run.wait(seconds)


def score(run: Run) -> None:
    """How far the estimate was from the PID, and how often its 95 % interval held the PID."""
    stored = load_run(run.folder)
    estimate, pid = stored.estimates["ethanol"], stored.readings["reference"]
    error = estimate.concentration - np.interp(estimate.time_s, pid.time_s, pid.reference_ppm)
    run.result("rms_error_against_pid", round((error**2).mean() ** 0.5, 2), unit="ppm")
    is_inside = (error / estimate.concentration_sd).dropna().abs() <= 1.96
    run.result("coverage_of_pid", round(100 * is_inside.mean(), 1), unit="%")
