from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchtwin.estimation.methods import MIXTURE_METHODS, TRANSIENT_METHODS
from support.commands import benchtwin_in_process

COMMON = "a.csv --signal 2 --exposure 600:1200 --out out.csv"
TRANSIENT = f"estimate transient {COMMON}"
MIXTURE = f"estimate mixture {COMMON} --calibration pea.toml"
FEATURES = {"relative": 0.75, "fractional": -0.25, "log-relative": np.log(0.75)}


@pytest.fixture
def command():
    """Runs a command on a fall of 0.5 kHz from 2 kHz, and gives the standard error."""
    t = np.arange(0, 3000, 6.0)
    fall = np.exp(-np.maximum(t - [[600], [1200]], 0) / 60)
    khz = np.random.default_rng(0).normal(2 + (fall[0] - fall[1]) / 2, 0.001)
    pd.DataFrame({"time_s": t, "shift [kHz]": khz}).to_csv("a.csv", index=False)
    Path("pea.toml").write_text("[coatings.PEA.toluene]\nsensitivity_hz_per_ppm=500\ntau_s=60")

    return lambda line, status=0: benchtwin_in_process(*line.split(), status=status).stderr


def at_the_end(column):
    return pd.read_csv("out.csv", index_col="time_s")[column][1200]


@pytest.mark.parametrize("name", TRANSIENT_METHODS)
def test_each_transient_method(command, name):
    method = TRANSIENT_METHODS[name]
    said = command(f"{TRANSIENT} --method {name}" + " --tau 60" * ("tau_s" in method.options))
    expected = FEATURES.get(name.removeprefix("sothivelr-"), -0.5)
    assert at_the_end("response") == pytest.approx(expected, rel=0.1)
    assert ("looks ahead" in said) == method.looks_ahead
    assert {"response_sd", "tau_s", "tau_s_sd", "baseline"} < set(pd.read_csv("out.csv"))


@pytest.mark.parametrize("name", MIXTURE_METHODS)
def test_each_mixture_method(command, name):
    said = command(f"{MIXTURE} --method {name}")
    assert at_the_end("toluene_ppb") == pytest.approx(1000, rel=0.01)
    assert ("looks ahead" in said) == (name == "sothivelr-fit")


def test_the_flow_of_a_recording_is_stored_with_the_inlet_and_compared(command):
    standard = "--analyte toluene --concentration 1ppm --exposure 600:1200"
    command(f"calibrate coating a.csv --signal 2=PEA {standard} --ml-per-min 0.4 --out own.toml")
    said = command(f"estimate mixture {COMMON} --calibration own.toml --ml-per-min 0.2")
    assert "the flow was 0.2 mL/min and the calibration's 0.4" in said


def test_an_interpolated_baseline_makes_a_filter_look_ahead(command):
    options = "--method sothivelr-kf --baseline interpolation --outlier-threshold 300"
    assert "looks ahead" in command(f"{MIXTURE} {options}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{TRANSIENT} --method wenzel", "Choose from: default, sothivelr-ekf,"),
        (f"{TRANSIENT} --method wenzel-kf", "--tau"),
        (f"{TRANSIENT} --method wenzel-cubic --tau 5", "takes no --tau"),
        (f"{TRANSIENT} --irreversible", "These do: wenzel-kf, wenzel-bank."),
        (f"{MIXTURE} --method sothivelr-kf --baseline spline", "unknown baseline"),
        (f"{MIXTURE} --interferents tolune", "Did you mean 'toluene'"),
        (f"{MIXTURE} --method sothivelr-kf --interferents a", "These do: default."),
        (f"{MIXTURE} --ml-per-min nan", "flow rate"),
        (f"{TRANSIENT} --method sothivelr-ekf --tau 60 --delay -1", "zero or more"),
        (f"{MIXTURE} --method sothivelr-kf --signal 2", "one coating"),
    ],
)
def test_bad_options(command, line, message):
    assert message in command(line, status=2)
