"""The bundled experiments that run standards, calibrate, and measure an unknown."""

import pytest

from benchtwin import MeterChannels, Resonator, run_experiment
from benchtwin.experiments.script import Script


@pytest.mark.parametrize("name", ["chemiresistor", "qcm"])
def test_their_scripts_are_short(name):
    """The test that is bundled with each checks that it finds the unknown."""
    assert len(Script.find(name).source.splitlines()) <= 30


def gas_step(run):
    film = run.sample(MeterChannels(run.bench, "meter"), every=5)
    run.sample(MeterChannels(run.bench, "logger"), every=20)
    with run.exposure(ethanol_ppm=80):
        run.wait(until=lambda: film.latest["polymer_ohms"] > 12.4e3, timeout=1800)


def liquid_step(run):
    crystal = run.sample(Resonator(run.bench), every=10)
    run.bench.pump.start(ml_per_min=0.3)
    run.wait(until=lambda: crystal.latest["crystal_hz"] == 0, timeout=1800)
    with run.exposure(protein_nM=500):
        run.wait(until=lambda: crystal.latest["crystal_hz"] < -30, timeout=1800)


@pytest.mark.parametrize(("name", "script"), [("chemiresistor", gas_step), ("qcm", liquid_step)])
def test_their_benches_respond_through_serve(serve, name, script):
    run = run_experiment(script, bench=serve(name, "--speed", 30), hardware=True)
    (exposure,) = run.exposures
    assert exposure.end_s - exposure.start_s < 1800
