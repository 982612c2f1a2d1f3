from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchtwin import (
    DelayLineArray,
    InputError,
    MixtureEstimator,
    calibrate_coating,
    load_calibration,
    read_recording,
    run_experiment,
)
from benchtwin.concentrations import Amount
from benchtwin.store.results import Exposure
from coating_calibration import DESIGNS, Design, curve, score, series
from support.commands import benchtwin_in_process

BENCH = {
    "wiring.liquids.ports": {"water": 1, "benzene_2ppm": 2, "B": 3},
    "wiring.saw.sensing": {"PEA": [100, 110], "PIB": [102, 112]},
    "twin.liquids.bottles": {"benzene_2ppm": {"benzene_ppb": 2000}, "B": {"toluene_ppb": 800}},
    "twin.saw.film_scatter": False,
}
RECORDED = {"signals": {"PEA": 2}, "exposures": [(900, 1800)]}


def standards(run):
    run.sample(DelayLineArray(run.bench), every=12)
    run.bench.pump.start(ml_per_min=0.4)
    for bottle in ("benzene_2ppm", "B"):
        run.wait(600)
        with run.exposure(bottle):
            run.wait(600)
    run.wait(600)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standards")
    return run_experiment(standards, bench="btex", settings=BENCH, out=folder)


def record(name, analyte="benzene", ppb=1000, unit="Hz", factor=1.0, seed=0):
    made = curve(Design(series([(analyte, ppb)], 900)), seed)
    columns = {"time_s": made.time_s, f"shift [{unit}]": made.shift_hz * factor}
    pd.DataFrame(columns).to_csv(name, index=False)
    return name


def assert_holds(film, sensitivity, tau_s):
    assert (
        abs(film.sensitivity_hz_per_ppm - sensitivity) < 3.5 * film.sensitivity_sd < sensitivity / 4
    )
    assert abs(film.tau_s - tau_s) < 3.5 * film.tau_sd < tau_s


def test_the_command_recovers_the_twin_and_writes_what_twin_and_estimator_read(run):
    said = benchtwin_in_process(
        "calibrate", "coating", run.folder, "--sample", "B=toluene:0.8ppm", "--out", "own.toml"
    )
    assert "toluene on PIB" in said.stdout
    found = load_calibration("own.toml")
    assert_holds(found.coatings["PEA"]["benzene"], 244, 36.1)
    assert_holds(found.coatings["PEA"]["toluene"], 690, 76.7)
    assert_holds(found.coatings["PIB"]["benzene"], 63, 29.3)
    assert_holds(found.coatings["PIB"]["toluene"], 344, 84.2)
    assert abs(found.inlet.delay_s - 15) < 3.5 * found.inlet.delay_sd < 10
    assert abs(found.inlet.mixing_s - 8) < 3.5 * found.inlet.mixing_sd < 10

    def measure(run):
        shift = run.sample(DelayLineArray(run.bench), every=12)
        run.estimate(MixtureEstimator(run.calibration, coatings=["PEA"]), on=shift)
        run.bench.pump.start(ml_per_min=0.4)
        run.wait(600)
        with run.exposure("sample"):
            run.wait(400)

    settings = {
        "calibration.coatings": found.model_dump()["coatings"],
        "twin.saw.calibration": "own.toml",
        "twin.liquids.bottles.sample": {"toluene_ppb": 1500},
    }
    toluene = run_experiment(measure, bench="btex", settings=settings).results["toluene"]
    assert abs(toluene.value - 1500) < 3.5 * toluene.sd < 500


def test_the_concentration_is_the_users_word_and_never_the_twins(run):
    notes = []
    found = calibrate_coating(run, samples={"benzene_2ppm": "xylene 4 mg/L"}, notify=notes.append)
    assert list(found.coatings["PEA"]) == ["xylene"]
    assert_holds(found.coatings["PEA"]["xylene"], 122, 36.1)
    assert notes == ["B is left out, as nothing says what it held"]


@pytest.mark.parametrize(
    ("name", "description"),
    [
        ("Benzene-1ppm.csv", {"analyte": "benzene"}),
        ("benzene_1000ppb.csv", {}),
        ("a.csv", {"analyte": "benzene", "concentration": "1000 µg/L"}),
        ("a.csv", {"samples": {"a.csv": "benzene:1.0PPM"}}),
    ],
)
def test_ways_to_describe_a_recording(name, description):
    found = calibrate_coating(record(name, unit="kHz", factor=1e-3), **RECORDED, **description)
    assert_holds(found.coatings["PEA"]["benzene"], 244, 36.1)


def test_a_file_that_states_its_exposures_gives_any_unit_and_none_that_was_spoilt():
    stated = [
        Exposure("a", 900, 1800, delivered={"benzene": Amount(1e-4, "%")}),
        Exposure("toluene_1ppm", 2400, 2600, is_spoilt=True),
    ]
    recording, notes = replace(read_recording(record("a.csv")), exposures=stated), []
    found = calibrate_coating(recording, signals={"PEA": 2}, notify=notes.append)
    assert_holds(found.coatings["PEA"]["benzene"], 244, 36.1)
    assert notes == ["toluene_1ppm from 2400 s is left out, as it was interrupted"]


def test_scatter_between_replicates_counts_in_full():
    factors = [0.85, 1.0, 1.1, 1.2]
    files = [record(f"{n}.csv", factor=factor, seed=n) for n, factor in enumerate(factors)]
    found = calibrate_coating(files, **RECORDED, analyte="benzene", concentration="1ppm")
    film = found.coatings["PEA"]["benzene"]
    expected = np.std(np.log(factors), ddof=1) * np.sqrt(1 + 1 / 4)
    assert film.sensitivity_sd / film.sensitivity_hz_per_ppm == pytest.approx(expected, rel=0.1)


def test_extending_keeps_the_inlet_and_the_other_entries():
    first = calibrate_coating(record("ethylbenzene_1ppm.csv", "ethylbenzene"), **RECORDED)
    both = calibrate_coating(record("benzene_1ppm.csv"), **RECORDED, extend=first)
    assert both.inlet == first.inlet
    assert both.coatings["PEA"]["ethylbenzene"] == first.coatings["PEA"]["ethylbenzene"]
    assert_holds(both.coatings["PEA"]["benzene"], 244, 36.1)


def test_the_intervals_hold_the_truth():
    errors, coverage = score(DESIGNS["both, twice each"], seeds=10)
    assert (errors < [0.01, 0.04, 0.12, 0.25]).all()
    assert (coverage >= 0.8).all()


@pytest.mark.parametrize(
    ("recorded", "change", "message"),
    [
        ({}, {"concentration": ()}, "say what was in a"),
        ({}, {"concentration": 500}, "with its unit"),
        ({}, {"concentration": "0,5ppm"}, "with its unit"),
        ({}, {"concentration": ["1ppm", "2ppm"]}, "once for each of the 1"),
        ({}, {"samples": {"b": "benzene 1ppm"}}, "unknown bottle or file 'b'"),
        ({}, {"samples": {"a": "benzene 1ppm toluene 2ppm"}}, "one analyte"),
        ({}, {"samples": {"a": "benzene -1ppm"}}, "one analyte"),
        ({}, {"samples": {"a": "benzene 0,5ppm"}}, "one analyte"),
        ({}, {"exposures": []}, "--exposure START:END"),
        ({}, {"exposures": [(900, 1800), (1000, 2000)]}, "before the next"),
        ({}, {"exposures": [(0, 1800)]}, "before the first exposure"),
        ({}, {"exposures": [(9000, 9900)]}, "from 9000 to 9900 s"),
        ({}, {"signals": None}, "COL=COATING"),
        ({"factor": -1}, {}, "its sign"),
        ({"factor": 0}, {}, "no exposure shows"),
        ({"ppb": 0}, {}, "no exposure shows"),
    ],
)
def test_bad_input(recorded, change, message):
    options = RECORDED | {"analyte": "benzene", "concentration": "1ppm", "notify": print} | change
    with pytest.raises(InputError, match=message):
        calibrate_coating(record("a.csv", **recorded), **options)
