"""`btex` without its long waits. It counts readings, so a busy machine only slows it down."""

from benchtwin import DelayLinePair, MixtureEstimator


def experiment(run):
    mixture = MixtureEstimator(run.calibration)
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(20)
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.estimate(mixture, on=shift)

    def take(readings):
        goal = readings + run.readings(shift).PEA_hz.count()
        run.wait(until=lambda: run.readings(shift).PEA_hz.count() >= goal, timeout=1e6)

    take(20)
    with run.exposure("sample"):
        take(25)
