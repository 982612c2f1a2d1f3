import numpy as np
import pytest

from benchtwin import DelayLinePair, RunError, run_experiment
from benchtwin.bench.probes.delay_lines import PhaseTracker
from benchtwin.instruments.roles import Trace


def test_the_tracker_follows_across_phase_wraps():
    tracker = PhaseTracker(center_hz=103e6)
    for shift_hz in np.arange(0, -1.6e6, -70e3):  # a wrap is 500 kHz
        frequency_hz = tracker.center_hz + np.linspace(-1e5, 1e5, 21)
        trace = Trace(frequency_hz, np.exp(3j - 2j * np.pi * 2e-6 * (frequency_hz - shift_hz)))
        assert tracker.follow(trace) == pytest.approx(103e6 + shift_hz, abs=0.01)


def test_the_tracker_fits_a_line_to_a_noisy_phase_on_uneven_points():
    random, tracker = np.random.default_rng(0), PhaseTracker(center_hz=103e6)
    offset_hz = np.sort(np.linspace(-1e5, 1e5, 21) + random.normal(0, 1e3, 21))
    first, second = (3 - 1.2e-5 * offset_hz + random.normal(shift, 0.02, 21) for shift in (0, 0.3))
    found_hz = [tracker.follow(Trace(103e6 + offset_hz, np.exp(1j * p))) for p in (first, second)]
    slope, intercept = np.polyfit(offset_hz, second, 1)
    assert found_hz[1] == pytest.approx(103e6 + (first.mean() - intercept) / slope, abs=1e-3)


def idle(run, bandwidth_hz=300):
    run.sample(DelayLinePair(run.bench, if_bandwidth_hz=bandwidth_hz), every=12)
    run.wait(3600)


def noise_hz(run):
    error_hz = run.readings["shift"]["PEA_hz"] - run.truth["PEA_baseline_hz"]
    return error_hz[1:].std()


def test_the_difference_drops_the_temperature_and_keeps_about_8_hz_of_noise():
    run = run_experiment(idle, bench="btex")
    assert np.ptp(run.readings["shift"]["reference_line_hz"]) > 600
    assert noise_hz(run) == pytest.approx(8, abs=1)


def test_noise_follows_the_if_bandwidth():
    run = run_experiment(idle, bench="btex", settings={"bandwidth_hz": 3000})
    assert noise_hz(run) == pytest.approx(8 * 10**0.5, rel=0.2)


def test_disturbing_the_flow_makes_spikes():
    def script(run):
        run.sample(DelayLinePair(run.bench), every=12)
        for n in range(30):
            run.wait(36 * n + 35 - run.time_s)
            run.bench.pump.start(ml_per_min=0.4)
            run.bench.pump.stop()

    jumps_hz = run_experiment(script, bench="btex").readings["shift"]["PEA_hz"].diff().abs()
    assert (jumps_hz > 100).sum() > 10


def test_air_in_the_cell_lifts_both_lines_but_not_alike():
    def script(run):
        run.sample(DelayLinePair(run.bench), every=12)
        run.bench.pump.start(ml_per_min=0.4)
        run.wait(240)

    dry = {"twin.faults": [{"kind": "empty_bottle", "at_s": 100}]}
    readings = run_experiment(script, bench="btex", settings=dry).readings["shift"]
    rise_hz = readings.iloc[-1] - readings.iloc[5]
    assert min(rise_hz["PEA_line_hz"], rise_hz["reference_line_hz"]) > 2000
    assert abs(rise_hz["PEA_hz"]) > 100


def test_a_dead_line_is_an_error_and_not_a_number():
    with pytest.raises(RunError, match="PEA line gives no signal"):
        run_experiment(idle, bench="btex", settings={"wiring.saw.center_mhz": 300})
