"""Ethylbenzene in water, on a bench with no valve: the run tells you when to move the tube."""

from benchtwin import DelayLinePair, MixtureEstimator, Run


def experiment(
    run: Run, vials: str = "well,river", exposure_s: float = 300, flush_s: float = 600
) -> None:
    run.prompt("put the tube in water")
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(20)  # The first reading is the zero, and a starting pump jolts the sensor.
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.estimate(MixtureEstimator(run.calibration), on=shift)

    run.wait(flush_s)
    for vial in vials.split(","):
        with run.exposure(vial):  # This asks you to move the tube, and later to move it back.
            run.wait(exposure_s)
        run.wait(flush_s)
