"""Benzene and ethylbenzene in water, from one coated SH-SAW sensor (after Sothivelr 2014)."""

from benchtwin import DelayLinePair, MixtureEstimator, Run


def experiment(
    run: Run,
    sample: str = "sample",
    precision: float = 0.10,
    absent_below_ppb: float | None = None,
    interferents: str = "",
) -> None:
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(20)  # The first reading is the zero, and a starting pump jolts the sensor.
    shift = run.sample(DelayLinePair(run.bench), every=12)
    mixture = MixtureEstimator(run.calibration, interferents=interferents.split())
    btex = run.estimate(mixture, on=shift)

    run.wait(until=shift.is_stable, timeout=1800)
    with run.exposure(sample):
        run.wait(until=lambda: btex.within(precision, absent_below=absent_below_ppb), timeout=600)
    run.wait(until=shift.is_stable, timeout=1800)
