"""A protein on a quartz crystal microbalance: run standards, calibrate, and measure an unknown."""

from benchtwin import ConcentrationEstimator, Resonator, Run, calibrate_sensor, save_calibration

STANDARDS_NM = [100, 20, 500, 0, 50, 200, 100, 50]


def experiment(run: Run, exposure_s: float = 180, flush_s: float = 540) -> None:
    crystal = run.sample(Resonator(run.bench), every=10)
    run.bench.pump.start(ml_per_min=0.3)

    run.wait(flush_s)
    for level in STANDARDS_NM:
        with run.exposure(protein_nM=level):
            run.wait(exposure_s)
        run.wait(flush_s)
    calibration = calibrate_sensor(run.folder)
    save_calibration(calibration, run.folder / "sensor.toml")

    protein = run.estimate(ConcentrationEstimator(calibration), on=crystal)
    run.wait(flush_s)
    with run.exposure("sample"):
        run.wait(until=lambda: protein.within(0.1), timeout=exposure_s)
