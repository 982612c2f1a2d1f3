import time

from benchtwin import DelayLinePair, replay_run, run_experiment


def expose(run):
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.wait(30)
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(30)
    before_hz = shift.latest["PEA_hz"]
    with run.exposure("sample"):
        run.wait(540)
    run.result("fall", before_hz - shift.latest["PEA_hz"], unit="Hz")


def test_real_pump_and_valve_drive_the_simulated_sensor(serve):
    settings = {"instruments.analyzer.simulated": True, "twin.saw.film_scatter": False}
    run = run_experiment(
        expose, bench=serve("btex", "--speed", 100), hardware=True, settings=settings
    )
    assert (run.info["simulated"], run.info["simulated_parts"]) == (False, ["analyzer"])
    assert run.truth["cell_benzene_ppb"].max() > 990
    assert 900 < run.results["fall"].value < 1150  # 1140 Hz at the steady state
    assert replay_run(run, expose) == run.results


def test_pacing_waits_for_the_wall_clock_and_changes_no_reading():
    start_s = time.monotonic()
    paced = run_experiment(expose, bench="btex", speed=600)
    assert time.monotonic() - start_s >= 1
    assert paced.readings["shift"].equals(run_experiment(expose, bench="btex").readings["shift"])
