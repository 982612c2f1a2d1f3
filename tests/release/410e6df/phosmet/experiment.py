"""Phosmet in water: slow responses on a baseline that drifts by kilohertz (after Wenzel 2011)."""

from benchtwin import DelayLinePair, MixtureEstimator, Run


def experiment(
    run: Run,
    samples: str = "low,medium,high",
    baseline_min: float = 60,
    exposure_min: float = 100,
    flush_min: float = 100,
) -> None:
    shift = run.sample(DelayLinePair(run.bench, if_bandwidth_hz=1000), every=30)
    run.estimate(MixtureEstimator(run.calibration), on=shift)

    run.bench.pump.start(ml_per_min=0.2)
    # This baseline never settles, so there is no use in waiting until it is stable.
    run.wait(60 * baseline_min)
    for sample in samples.split(","):
        with run.exposure(sample):
            run.wait(60 * exposure_min)
        run.wait(60 * flush_min)
