"""Ethanol in air on a chemiresistor: blend standards, calibrate, and measure an unknown."""

from benchtwin import ConcentrationEstimator, MeterChannels, Run, calibrate_sensor, save_calibration

STANDARDS_PPM = [20, 5, 80, 0, 10, 40, 60, 15]


def experiment(run: Run, exposure_s: float = 90, flush_s: float = 300) -> None:
    film = run.sample(MeterChannels(run.bench, "meter"), every=5)
    run.sample(MeterChannels(run.bench, "logger"), every=30)

    run.wait(flush_s)
    for ppm in STANDARDS_PPM:
        with run.exposure(ethanol_ppm=ppm):
            run.wait(exposure_s)
        run.wait(flush_s)
    calibration = calibrate_sensor(run.folder)
    save_calibration(calibration, run.folder / "sensor.toml")

    ethanol = run.estimate(ConcentrationEstimator(calibration), on=film)
    run.wait(flush_s)
    with run.exposure("sample"):
        run.wait(until=lambda: ethanol.within(0.1), timeout=exposure_s)
