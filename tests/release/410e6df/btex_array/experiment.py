"""Benzene, toluene and ethylbenzene in water, from three coatings read as one array."""

from benchtwin import DelayLineArray, MixtureEstimator, Run


def experiment(run: Run, sample: str = "sample", precision: float = 0.20) -> None:
    shifts = run.sample(DelayLineArray(run.bench), every=12)
    btex = run.estimate(MixtureEstimator(run.calibration), on=shifts)

    run.bench.pump.start(ml_per_min=0.4)
    run.wait(until=shifts.is_stable, timeout=1800)
    with run.exposure(sample):
        run.wait(until=lambda: btex.within(precision), timeout=900)
    run.wait(until=shifts.is_stable, timeout=2400)
