import time

from benchtwin import DelayLinePair, replay_run, run_experiment

BENZENE = {"twin.liquids.bottles.sample": {"benzene_ppb": 4000}, "twin.saw.film_scatter": False}


def expose(run):
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.wait(12)
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(30)
    before_hz = shift.latest["PEA_hz"]
    with run.exposure("sample"):
        run.wait(until=lambda: before_hz - shift.latest["PEA_hz"] > 850, timeout=1800)
    run.result("fall", before_hz - shift.latest["PEA_hz"], unit="Hz")


def test_real_pump_and_valve_drive_the_simulated_sensor(serve):
    settings = BENZENE | {"instruments.analyzer.simulated": True}
    run = run_experiment(
        expose, bench=serve("btex", "--speed", 100), hardware=True, settings=settings
    )
    assert (run.info["simulated"], run.info["simulated_parts"]) == (False, ["analyzer"])
    assert run.truth["cell_benzene_ppb"].max() > 3900
    assert 850 < run.results["fall"].value < 1050  # 976 Hz at the steady state
    assert replay_run(run, expose) == run.results


def test_pacing_waits_for_the_wall_clock_and_changes_no_reading():
    unpaced = run_experiment(expose, bench="btex", settings=BENZENE)
    start_s = time.monotonic()
    paced = run_experiment(expose, bench="btex", settings=BENZENE, speed=300)
    assert time.monotonic() - start_s >= 0.99 * unpaced.duration_s / 300
    assert paced.readings["shift"].equals(unpaced.readings["shift"])
