"""A vessel that the user has written, against closed forms."""

from pathlib import Path

import numpy as np
import pytest

from benchtwin import InputError, MeterChannels, RunError, load_run, run_experiment

OWN_VESSELS = """
import math
from benchtwin.simulator import Film, Vessel

class Reactive(Vessel):
    class Settings(Vessel.Settings):
        loss_per_s: float

    def start(self):
        self.level = 0.0

    def step(self, duration_s, inflow, ml_per_min):
        flush_per_s = ml_per_min / 60 / self.volume_ml
        per_s = flush_per_s + self.settings.loss_per_s
        steady = inflow["ozone"] * flush_per_s / per_s
        self.level = steady + (self.level - steady) * math.exp(-per_s * duration_s)
        return {"ozone": self.level}

    def truths(self):
        return {"level": (self.level, self.settings.unit)}

class Pipe(Vessel):
    def step(self, duration_s, inflow, ml_per_min):
        return inflow

class Dividing(Vessel):
    def step(self, duration_s, inflow, ml_per_min):
        return {"ozone": 1 / inflow["ozone"]}

def returning(answer):
    return type("Odd", (Vessel,), {"step": lambda *_: answer})

Number, Misspelt = returning(3.0), returning({"ozon": 1})
Negative, Text = returning({"ozone": -1}), returning({"ozone": "1"})

class Poisoned(Pipe):
    def step(self, duration_s, inflow, ml_per_min):
        assert not inflow["ozone"], "poisoned"
        return inflow

class Unfinished(Vessel): ...

class Coating(Film):
    def step(self, duration_s, concentrations): ...

class WithInit(Pipe):
    def __init__(self): ...

class PlainKeys(Pipe):
    class Settings: ...

class Timeless(Pipe):
    step_s = 0
"""
SENSORS = """
[instruments.meter]
model = "Agilent 34970A"
address = "GPIB0::9::INSTR"

[wiring.sensors]
film = { transducer = "voltage", instrument = "meter", channel = 101 }
air = { transducer = "hygrometer", instrument = "meter", channel = 102, per_volt = 100 }

[twin.sensors]
film.film.analytes.ozone = { sensitivity = 1, tau_s = 12 }
"""
# Each has 3 s of tubing, and is flushed once in 10 s.
SUPPLIES = {
    "gases": """
[instruments]
air = { model = "Alicat", address = "ASRL1::INSTR", unit_id = "A", full_scale_sccm = 500 }
wet = { model = "Alicat", address = "ASRL1::INSTR", unit_id = "B", full_scale_sccm = 500 }
gas = { model = "Alicat", address = "ASRL1::INSTR", unit_id = "C", full_scale_sccm = 500 }

[wiring.gases]
total_sccm = 300
cylinders.gas = { ozone_ppb = 8000 }
humid = "wet"
humidity_percent = 30

[twin.gases]
tubing_ml = 15
chamber_ml = 50
""",
    "liquids": """
[instruments]
pump = { model = "Reglo Digital", address = "ASRL1::INSTR" }
valve = { model = "VICI selector", address = "ASRL2::INSTR" }

[wiring.liquids]
ports = { water = 1, standard = 2 }
standards.standard = { ozone_ppb = 2000 }

[twin.liquids]
tubing_ml = 0.03
cell_ml = 0.1
""",
}


def exposed(part, supply="gases", settings=None, **keys):
    def experiment(run):
        if supply == "liquids":
            run.bench.pump.start(ml_per_min=0.6)
        run.sample(MeterChannels(run.bench, "meter"), every=4)
        run.wait(10)
        with run.exposure(ozone_ppm=2):
            run.wait(90)

    Path("mine.py").write_text(OWN_VESSELS)
    Path("bench.toml").write_text(SUPPLIES[supply] + SENSORS)
    vessel = {f"twin.{supply}.vessel": keys | ({"part": f"mine.py:{part}"} if part else {})}
    return run_experiment(experiment, bench="bench.toml", settings=vessel | (settings or {}))


@pytest.mark.parametrize(("supply", "place"), [("gases", "chamber"), ("liquids", "cell")])
def test_a_tank_that_loses_its_analyte_and_the_film_in_it_follow_their_closed_forms(supply, place):
    run = exposed("Reactive", supply, loss_per_s=0.025)
    truth, steady_ppm, tank_s, film_s = run.truth, 2 * 0.1 / 0.125, 1 / 0.125, 12
    ppm = truth[f"{place}_ozone_ppb"] / 1000
    # The switch takes the instruments a moment, so the arrival is read off one point.
    first = (ppm > 0.3 * steady_ppm).idxmax()
    arrival_s = truth.time_s[first] + tank_s * np.log(1 - ppm[first] / steady_ppm)
    assert arrival_s == pytest.approx(run.exposures[0].start_s + 3, abs=0.5)

    tank, film = (np.exp(-(truth.time_s - arrival_s).clip(0) / each) for each in (tank_s, film_s))
    two_lags = 1 - (film_s * film - tank_s * tank) / (film_s - tank_s)
    np.testing.assert_allclose(ppm, steady_ppm * (1 - tank), atol=2e-3)
    np.testing.assert_allclose(truth.film_response_volts, steady_ppm * two_lags, atol=2e-3)
    np.testing.assert_allclose(truth[f"{place}_level_ppm"], ppm)
    assert run.readings["meter"].film_volts.iloc[-1] == pytest.approx(steady_ppm, rel=0.01)


def test_a_blends_humidity_still_reaches_the_sensors():
    assert exposed("Pipe").truth.air_percent.iloc[-1] == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        (None, {"loss_per_s": 1}, "vessel: give it a `part` that names a subclass of Vessel"),
        ("Coating", {}, "vessel: Coating must be a subclass of benchtwin.simulator.Vessel"),
        ("returning", {}, "vessel.part: returning must be a class"),
        ("Unfinished", {}, "vessel.part: Unfinished must define step"),
        ("WithInit", {}, "in `start`, not in `__init__`"),
        ("PlainKeys", {}, "PlainKeys.Settings must extend Vessel.Settings"),
        ("Timeless", {}, "Timeless.step_s must be a positive number"),
        ("Reactive", {}, "twin.gases.vessel.loss_per_s: this key is missing"),
        ("Pipe", {"per_kelvin": 1}, "twin.gases.vessel: unknown key 'per_kelvin'"),
        ("Pipe", {"unit": "nM"}, "the vessel of chamber: .* Check its `unit`"),
        ("Pipe", {"settings": {"twin.gases.plume": {}}}, "plume or vessel, not both"),
    ],
)
def test_a_class_that_does_not_fit_is_refused_before_the_run(part, keys, message):
    with pytest.raises(InputError, match=message):
        exposed(part, **keys)
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("Dividing", "Dividing of chamber, line 28: ZeroDivisionError"),
        ("Number", r"Odd.step must return each analyte .* as \{'ozone': ...\}, not 3.0"),
        ("Misspelt", r"as \{'ozone': ...\}, not \{'ozon': 1\}"),
        ("Negative", "ozone from zero up, not -1. If it overshoots"),
        ("Text", "ozone from zero up, not '1'"),
    ],
)
def test_a_step_that_goes_wrong_is_named(part, message):
    with pytest.raises(RunError, match=message):
        exposed(part)


def test_a_step_that_fails_during_a_reading_is_not_taken_for_a_loose_cable():
    with pytest.raises(RunError, match="Poisoned of chamber"):
        exposed("Poisoned")
    run = load_run(next(Path("runs").iterdir()))
    assert not run.events.text.str.contains("cable").any()
