"""Benzene and ethylbenzene in water, from one coated SH-SAW sensor (after Sothivelr 2014)."""

from benchtwin import DelayLinePair, MixtureEstimator, Run


def experiment(run: Run, sample: str = "sample", precision: float = 0.10) -> None:
    shift = run.sample(DelayLinePair(run.bench), every=12)
    btex = run.estimate(MixtureEstimator(run.calibration), on=shift)

    run.bench.pump.start(ml_per_min=0.4)
    run.wait(until=shift.is_stable, timeout=1800)
    with run.exposure(sample):
        run.wait(until=lambda: btex.within(precision), timeout=600)
    run.wait(until=shift.is_stable, timeout=1800)
