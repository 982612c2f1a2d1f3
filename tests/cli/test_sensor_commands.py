from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sensors_measured
from benchtwin import draw_figure, load_calibration
from sensors_made import Sensor
from support.commands import benchtwin_in_process

FORMATS = Path(__file__).parents[1] / "formats"


def test_a_measured_level_that_was_left_out_is_found_after_a_third(data):
    (series,) = sensors_measured.spr_series(data)
    (unknown,) = series.pop(4).rows
    pd.DataFrame([each.rows[0] for each in series]).to_excel("standards.xlsx", index=False)
    calibrated = benchtwin_in_process("calibrate", "sensor", "standards.xlsx", "--out", "spr.toml")
    assert "k_on" in calibrated.stdout
    assert "How long must I expose" in Path("spr.html").read_text(encoding="utf-8")
    assert len(draw_figure(load_calibration("spr.toml")).axes) == 5

    options = ["--calibration", "spr.toml", "--time", "9", "--signal", "10", "--exposure", "0:180"]
    done = benchtwin_in_process(
        "estimate", "concentration", unknown["file"], *options, "--to", "60", "--out", "found.csv"
    )
    found = pd.read_csv("found.csv").iloc[-1]
    assert found["a"] == pytest.approx(443.4, rel=0.1)
    assert found["a_high"] / 3 < found["a_low"] < 443.4 < found["a_high"]
    assert f"{found['a']:.0f} nM (95 %: " in done.stdout


def test_the_measured_standard_that_gives_a_third_too_little_is_named(data):
    (series,) = sensors_measured.spr_series(data)
    (warning,) = sensors_measured.calibrate(series).warnings
    assert warning.startswith("221.7 nM")


@pytest.mark.parametrize(
    ("series", "count", "most_error"),
    [
        (sensors_measured.octet_series, 9, 0.12),
        (sensors_measured.mof_series, 1, 0.35),
    ],
)
def test_left_out_levels_of_other_instruments_are_found(
    data, series, count, most_error, monkeypatch
):
    """All Octet cycles, and the first MOF film. The benchmark has the other films."""
    # Reading the same files for each calibration would take as long as fitting them.
    monkeypatch.setattr("benchtwin.recordings.standards.read_recording", sensors_measured.read)
    value, low, high, *_ = sensors_measured.leave_inner_levels_out(islice(series(data), count)).T
    assert np.median(np.abs(value - 1)) < most_error
    assert np.mean((low < 1) & (high > 1)) >= 0.88


@pytest.mark.parametrize(
    ("calibration", "inlet_s"), [("2/sensor-1.toml", 0), ("1/coatings.toml", 23)]
)
def test_stored_calibrations_of_both_kinds_give_concentrations(calibration, inlet_s):
    sensor = Sensor(per_level=-0.244, tau_s=36.1, flush_tau_s=36.1, noise=1, interval_s=6)
    time_s, signal, _ = sensor.record([1500], np.random.default_rng(0))
    pd.DataFrame({"t (min)": (time_s + inlet_s) / 60, "f (kHz)": signal / 1000}).to_csv(
        "x.csv", index=False
    )
    options = ["--calibration", FORMATS / calibration, "--signal", "f", "--exposure", "900:1440"]
    benchtwin_in_process("estimate", "concentration", "x.csv", *options, "--out", "found.csv")
    found = pd.read_csv("found.csv").iloc[-1]
    assert found["benzene"] == pytest.approx(1500, rel=0.05)
    assert found["benzene_low"] < found["benzene"] < found["benzene_high"]
