"""Benches that are put together from parts, as a script sees them."""

from pathlib import Path

import numpy as np
import pytest

from benchtwin import (
    DelayLinePair,
    Estimator,
    InputError,
    MeterChannels,
    RunError,
    load_run,
    run_experiment,
)
from benchtwin.concentrations import Amount
from benchtwin.experiments.script import find_bench_file

CONTROLLERS = {"air": 1000, "wet": 1000, "strong": 200, "weak": 200, "co": 200, "bag": 1000}
GAS_BENCH = (
    "".join(
        f'[instruments.{name}]\nmodel = "Alicat"\naddress = "ASRL1::INSTR"\n'
        f'unit_id = "{letter}"\nfull_scale_sccm = {sccm}\n'
        for letter, (name, sccm) in zip("ABCDEF", CONTROLLERS.items(), strict=True)
    )
    + """
[instruments.meter]
model = "Agilent 34970A"
address = "GPIB0::9::INSTR"

[wiring.gases]
total_sccm = 500
cylinders.strong = { ethanol_ppm = 200 }
cylinders.weak = { ethanol_ppb = 5000 }
cylinders.co = { CO_percent = 0.1 }
unknowns = ["bag"]
humid = "wet"
humidity_percent = 40

[wiring.sensors]
polymer = { transducer = "resistance", instrument = "meter", channel = 101 }
humidity = { transducer = "hygrometer", instrument = "meter", channel = 102, per_volt = 100 }

[twin.gases]
cylinders.bag = { ethanol_ppm = 50 }

[twin.sensors.polymer]
film.analytes.ethanol = { sensitivity = 0.001, tau_s = 2 }
film.analytes.CO = { sensitivity = 0, tau_s = 2 }
"""
)
OWN_PARTS = """
from benchtwin.simulator import Film, Transducer

class Dosimeter(Film):
    class Settings(Film.Settings):
        rate: float

    def start(self):
        self.dose = 0.0

    def step(self, duration_s, concentrations):
        self.dose += self.settings.rate * concentrations["ethanol"] * duration_s
        return self.dose

    def truths(self):
        return {"dose": (self.dose, "mg")}

class Logarithmic(Transducer):
    def signal(self, uptake):
        import math
        return 100 * math.log(1 - uptake)
"""


def exposing(*sample, settings=None, bench=GAS_BENCH, **contents):
    def experiment(run):
        run.sample(MeterChannels(run.bench, "meter"), every=2)
        run.wait(80)
        with run.exposure(*sample, **contents):
            run.wait(80)
            for name in CONTROLLERS:
                run.result(name, run.bench[name].flow_sccm())
        run.result("polymer_dose", 1, sd=1, unit="mg")

    Path("bench.toml").write_text(bench)
    return run_experiment(experiment, bench="bench.toml", settings=settings)


@pytest.mark.parametrize(
    ("contents", "flows", "ppm"),
    [
        ({"ethanol_ppm": 20}, {"strong": 50, "wet": 200, "air": 250}, 20),
        ({"ethanol_ppb": 200}, {"weak": 20, "wet": 200, "air": 280}, 0.2),
        ({"ethanol_ppm": 8, "CO_ppm": 100}, {"strong": 20, "co": 50, "wet": 200, "air": 230}, 8),
        ({"ethanol_ppm": 0, "humidity_percent": 70}, {"wet": 350, "air": 150}, 0),
    ],
)
def test_a_blend_works_out_its_flows(contents, flows, ppm):
    run = exposing(**contents)
    found = {name: run.results[name].value for name in CONTROLLERS}
    assert found == pytest.approx(dict.fromkeys(CONTROLLERS, 0) | flows, abs=0.8)
    last = run.readings["meter"].iloc[-1]
    assert last.polymer_ohms == pytest.approx(10e3 + 10 * ppm, abs=0.1)
    assert last.humidity_percent == pytest.approx(flows["wet"] / 5, abs=0.01)
    assert run.exposures[0].delivered.get("ethanol", Amount(0, "ppm")).to("ppm") == ppm


def test_only_the_twin_knows_an_unknown():
    run = exposing("bag")
    assert run.exposures[0].delivered is None
    assert run.truth.chamber_ethanol_ppm.iloc[-1] == pytest.approx(30, rel=1e-3)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"ethanol_ppm": 100}, "250 sccm of strong, which holds 2 to 200 sccm"),
        ({"ethanol_ppb": 5}, "of strong, which holds 2 to 200"),
        ({"ethanol_ppm": 70, "CO_ppm": 300}, "and total_sccm is 500"),
        ({"ethanl_ppm": 1}, "Did you mean 'ethanol'"),
        ({"ethanol": 1}, "an analyte and its unit"),
        ({"ethanol_nM": 1}, "cannot be converted to ppm"),
        ({"ethanol_ppm": -1}, "from zero up"),
        ({}, "a name or the contents"),
    ],
)
def test_a_blend_that_cannot_be_made_is_refused(contents, message):
    with pytest.raises(InputError, match=message):
        exposing(**contents)
    assert not load_run(next(Path("runs").iterdir())).exposures


def test_a_film_in_a_plume_follows_the_diluted_whiffs():
    run = exposing(ethanol_ppm=60, settings={"twin.gases.plume": {}})
    ppm, ohms = run.truth.ethanol_ppm, run.readings["meter"].polymer_ohms
    assert 0 < ppm.mean() < 20
    assert (ohms.mean() - 10e3) / 10 == pytest.approx(ppm.mean(), rel=0.2)


def test_a_transducer_has_its_noise_and_drift():
    keys = {"noise": 3, "drift_per_min": 12, "per_humidity_percent": 2}
    run = exposing(ethanol_ppm=0, settings={"twin.sensors.polymer": keys})
    steady = run.readings["meter"].iloc[15:]
    rest = steady.polymer_ohms - (10e3 + steady.time_s / 5 + 2 * (40 - 45))
    assert (rest.mean(), rest.std()) == pytest.approx((0, 3), abs=1)


def test_a_users_film_has_its_keys_and_its_truths():
    Path("mine.py").write_text(OWN_PARTS)
    film = {"part": "mine.py:Dosimeter", "rate": 1e-4}
    run = exposing(ethanol_ppm=20, settings={"twin.sensors.polymer.film": film})
    dose = 1e-4 * 20 * (80 - 1.2 - 6)  # Less the tubing's and the chamber's times.
    assert run.results["polymer_dose"].truth == pytest.approx(dose, rel=0.02)
    assert run.readings["meter"].polymer_ohms.max() == pytest.approx(10e3 * (1 + dose), rel=0.005)


def test_a_mistake_in_a_users_part_is_named_with_its_line():
    Path("mine.py").write_text(OWN_PARTS)
    keys = {"part": "mine.py:Logarithmic", "film.analytes.ethanol.sensitivity": 1}
    with pytest.raises(RunError, match="Logarithmic of polymer, line 21: ValueError"):
        exposing(ethanol_ppm=20, settings={f"twin.sensors.polymer.{k}": v for k, v in keys.items()})


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("channel = 102", "channel = 101", "polymer and humidity share a channel"),
        (", per_volt = 100", "", "wiring.sensors.humidity: give per_volt"),
        ('"resistance"', '"resistor"', "wiring.sensors.polymer.transducer"),
        ('instrument = "meter"', 'instrument = "air"', "cannot serve as a Scanner"),
        ("total_sccm = 500", "total_sccm = 5000", "the carrier alone cannot be blended"),
        ('["bag"]', '["air"]', "two gases share a flow controller"),
        ("twin.sensors.polymer", "twin.sensors.polimer", "Did you mean 'polymer'"),
        ("tau_s = 2", "tau = 2", "twin.sensors.polymer.film.analytes.ethanol: .*mean 'tau_s'"),
        (
            "analytes.ethanol",
            "analytes.ethanl",
            "holds 'ethanol', but the films know only 'ethanl'",
        ),
        ("film.analytes.CO", 'film.unit = "nM"\nfilm.analytes.CO', "polymer: .* converted to nM"),
        ("film.analytes.CO", 'film.part = "no.py:X"\nfilm.analytes.CO', "film.part: cannot import"),
    ],
)
def test_a_mistake_in_the_bench_file_is_named(right, wrong, message):
    assert right in GAS_BENCH
    with pytest.raises(InputError, match=message):
        exposing("bag", bench=GAS_BENCH.replace(right, wrong))


def test_a_bottle_is_found_by_its_label_and_the_flow_is_recorded():
    def experiment(run):
        run.bench.pump.start(ml_per_min=0.3)
        for exposure in (lambda: run.exposure(benzene_ppm=0.5), lambda: run.exposure("water")):
            with exposure():
                pass
        run.exposure(benzene_ppb=400)

    label = {"wiring.liquids.standards.sample": {"benzene_ppb": 500}}
    with pytest.raises(InputError, match="`standards` are: 500 ppb benzene, blank"):
        run_experiment(experiment, bench="btex", settings=label, out="run")
    standard, blank = load_run("run").exposures
    assert (standard.sample, standard.delivered) == ("sample", {"benzene": (500, "ppb")})
    assert blank.delivered == {}
    assert load_run("run").events.query("kind == 'exposure'").details.iloc[0]["ml_per_min"] == 0.3


def test_a_delay_line_takes_any_film_and_samples_by_hand():
    def experiment(run):
        run.sample(DelayLinePair(run.bench), every=12)
        run.wait(60)
        with run.exposure("vial"):
            run.wait(120)

    text = find_bench_file("btex").read_text().replace(".liquids]", ".by_hand]")
    Path("bench.toml").write_text(text.replace("ports = ", 'unknowns = ["vial"] # '))
    benzene = {"sensitivity": 1000, "half_saturation": 1, "tau_s": 10}
    settings = {
        "twin.by_hand.bottles": {"vial": {"benzene_ppm": 3}},
        "twin.saw": {"sensing": {"PEA": {"film": {"analytes": {"benzene": benzene}}}}},
    }
    run = run_experiment(experiment, bench="bench.toml", settings=settings)
    assert "fill the cell with vial" in run.events.text.tolist()
    shift_hz = run.readings["shift"].PEA_hz.to_numpy()
    assert np.mean(shift_hz[-4:]) - np.mean(shift_hz[1:5]) == pytest.approx(-750, abs=20)


def test_an_estimator_takes_an_input_from_another_stream():
    class Echo(Estimator):
        def __init__(self):
            super().__init__({"damp": "%"}, {"damp": "damp"}, ["polymer_ohms", "humidity_percent"])

        def _advance(self, time_s, readings, out):
            out[:, 0] = readings[:, 1]

    def experiment(run):
        film = run.sample(MeterChannels(run.bench, "meter", ["polymer"]), every=5)
        air = run.sample(MeterChannels(run.bench, "meter", ["humidity"]), every=20, name="air")
        run.estimate(Echo(), on=[film, air])
        run.wait(90)

    Path("bench.toml").write_text(GAS_BENCH)
    run = run_experiment(experiment, bench="bench.toml")
    assert run.results["damp"].value == pytest.approx(40, abs=0.01)


def test_the_plume_bench_blends_its_releases():
    def experiment(run):
        with run.exposure(ethanol_ppm=35):
            run.wait(1)
            run.result("gas", run.bench.gas.flow_sccm())

    run = run_experiment(experiment, bench="plume")
    assert run.results["gas"].value == pytest.approx(175, abs=1)
    assert run.exposures[0].delivered == {"ethanol": (35, "ppm")}
