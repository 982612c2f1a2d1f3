"""A twin that plays a calibration, against the equations that the calibration's format states."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchtwin import InputError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.twin import Twin

SITES = [
    {"uptake": 2e-4, "k_on": 2e-3, "k_off": 0.02, "k_flush": 0.01, "exponent": 0.8},
    {"uptake": 1e-5, "k_on": 0.0, "k_off": 0.001, "k_flush": 0.0005, "exponent": 1.0},
]
TIME_S = np.arange(1.0, 400, 7)


def standard(level, height):
    curve = {"time_s": [-10, 0, 100, 200], "response": [0, 0, height, height / 2]}
    return {"name": "", "levels": {"x": level}, "duration_s": 100, "curves": {"R": curve}}


def twin_of(ppb, model="two sites", seed=0, relative=True, **sensor):
    sites = [] if model == "curves" else [{"x": site} for site in SITES]
    noise = {"white": 0, "interval_s": 1}
    calibration = {
        "kind": "sensor",
        "version": 1,
        "model": model,
        "relative": relative,
        "exposure_s": 100,
        "analytes": {"x": {"unit": "ppm", "lowest": 1, "highest": 100}},
        "sensors": {"R": {"unit": "kOhm", "baseline": 5, "sites": sites, "noise": noise} | sensor},
        "validation": {"checks_s": [100], "widening": {"x": [1]}, "misfit": 1},
        "standards": [standard(1, 0.1), standard(10, 0.3), standard(10, 0.5), standard(100, 0.6)],
    }
    sensors = {"film": {"transducer": "resistance", "instrument": "meter", "channel": 0}}
    document = {
        "instruments": {"meter": {"model": "Keithley 2000", "address": "GPIB0::1::INSTR"}},
        "wiring": {"by_hand": {"standards": {"vial": {"x_ppb": ppb}}}, "sensors": sensors},
        "twin": {"calibration": calibration},
    }
    return Twin(BenchFile.parse(document), seed)


def ohms(twin, time_s=TIME_S, exposure_s=100):
    cell, world = twin.built["by_hand"], twin.world
    cell.select("vial")
    world.after(exposure_s, lambda: cell.select("water"))
    return np.array([world.sleep_until(t) or world.terminals["meter"].inputs[0]() for t in time_s])


def test_sites_a_step_and_an_inlet_equal_their_integration():
    uptake, k_on, k_off, k_flush, exponent = np.array([[*each.values()] for each in SITES]).T

    def rates(time_s, state):
        held, (ppm, step), is_exposed = state[:2], state[2:], time_s < 100
        drive = max(ppm, 0) ** exponent
        settled = uptake * drive / (k_off + k_on * drive)
        per_s = np.where(is_exposed | (held < settled), k_off, k_flush) + k_on * drive
        inlet = [30 * is_exposed - ppm, (0.01 + 30 * 2e-4) * is_exposed - step]
        return [*(per_s * (settled - held)), *np.divide(inlet, 6)]

    solved = solve_ivp(rates, (0, 400), np.zeros(4), dense_output=True, rtol=1e-9, atol=1e-12)
    expected = 5000 * (1 + solved.sol(np.maximum(TIME_S - 12, 0))[[0, 1, 3]].sum(axis=0))
    inlet = {"delay_s": 12, "mixing_s": 6}
    found = ohms(twin_of(30e3, step=0.01, bulk={"x": 2e-4}, inlet=inlet))
    assert found == pytest.approx(expected, abs=1e-3 * np.ptp(expected))


def test_curves_pass_through_the_standards_and_scale_a_short_exposures_flush():
    def response(ppm, exposure_s):
        twin = twin_of(1000 * ppm, "curves", relative=False)
        return (ohms(twin, [50, 100, 200, 900], exposure_s) - 5000) / 1000

    assert response(10, 100) == pytest.approx([0.2, 0.4, 0.2, 0.2])
    assert response(10, 50) == pytest.approx([0.2, 0.15, 0.1, 0.1])
    assert 0.4 < response(30, 100)[1] < 0.6 < response(300, 100)[1]


def test_it_has_the_calibrations_noise_and_scatter():
    noise = {"white": 0.002, "interval_s": 1}
    assert ohms(twin_of(0, noise=noise), range(1000)).std() == pytest.approx(10, rel=0.1)
    heights = [ohms(twin_of(1e4, seed=s, scatter={"gain": 0.1}), [99]) - 5000 for s in range(60)]
    assert np.log(heights).std() == pytest.approx(0.1, rel=0.25)


def test_a_calibration_that_does_not_fit_the_bench_is_refused():
    with pytest.raises(InputError, match="in RU, but film_ohms is in Ω"):
        twin_of(1, unit="RU")
    Path("pea.toml").write_text("[coatings.PEA.x]\nsensitivity_hz_per_ppm = 1\ntau_s = 2")
    Path("bench.toml").write_text('twin.calibration = "pea.toml"')
    with pytest.raises(InputError, match=r"goes under \[twin.saw\]"):
        BenchFile.load("bench.toml")
