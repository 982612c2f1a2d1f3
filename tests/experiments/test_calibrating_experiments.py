"""The bundled experiments that run standards, calibrate, and measure an unknown."""

from pathlib import Path

import pytest

from benchtwin import MeterChannels, Resonator, calibrate_sensor, run_experiment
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


def test_a_saturating_film_behind_a_slow_cell_keeps_all_its_standards():
    """The cell mixes for longer than the film takes at the top standard."""
    Path("bench.toml").write_text("""
        [instruments]
        meter = { model = "Keithley 2000", address = "GPIB0::16::INSTR" }
        pump = { model = "Reglo Digital", address = "ASRL1::INSTR" }
        [wiring.by_hand]
        pump = "pump"
        standards.a = { nitrate_uM = 50 }
        standards.b = { nitrate_uM = 5 }
        standards.c = { nitrate_uM = 500 }
        standards.d = { nitrate_uM = 15 }
        standards.e = { nitrate_uM = 150 }
        [wiring.sensors]
        film = { transducer = "voltage", instrument = "meter", channel = 0 }
        [twin.sensors.film]
        noise = 1e-4
        film.unit = "uM"
        film.analytes.nitrate = { sensitivity = 0.001, half_saturation = 120, tau_s = 20 }
    """)

    def standards(run):
        run.sample(MeterChannels(run.bench, "meter"), every=2)
        run.bench.pump.start(ml_per_min=0.5)
        for vial in "abcde":
            run.wait(150)
            with run.exposure(vial):
                run.wait(90)
        run.wait(150)

    calibration = calibrate_sensor(run_experiment(standards, bench="bench.toml").folder)
    ((site,),) = (each.sites for each in calibration.sensors.values())
    assert calibration.warnings == ()
    assert site["nitrate"].k_off / site["nitrate"].k_on == pytest.approx(120, rel=0.03)
