import numpy as np
import pandas as pd
import pytest

import plume as benchmark
from benchtwin import MoxCalibration, calibrate_mox, load_calibration, save_calibration
from benchtwin.simulator.physics.mox import MoxSettings
from support.commands import benchtwin_in_process


def benchtwin(line, *paths, status=0):
    return benchtwin_in_process(*line.split(), *paths, status=status)


@pytest.fixture(scope="module")
def recorded():
    sensors = {"fast": MoxSettings(rise_s=2, recovery_s=10), "slow": MoxSettings()}
    table = benchmark.record([0, 200, 40, 120, 0], sensors, benchmark.TURBULENCE, 0).assign(
        dead=1.0
    )
    return table, calibrate_mox(table, signals=[*sensors, "dead"], reference="ppm")


@pytest.fixture
def log(recorded):
    """Also as log.csv, beside its calibration in mox.toml."""
    table, calibration = recorded
    table.to_csv("log.csv", index=False)
    save_calibration(calibration, "mox.toml")
    return table


def test_on_measured_methane_it_beats_a_straight_line(data):
    path = data / "mox-ch4-laser/bubbles_raw_data.csv"
    benchtwin("calibrate mox --signal DIY_CH4 --reference LGR_CH4 --to 7800 --out mox.toml", path)
    benchtwin(
        "estimate mox --signal DIY_CH4 --calibration mox.toml --from 7800 --out out.csv", path
    )

    table = pd.read_csv(path, parse_dates=["datetime"])
    table["time_s"] = (table["datetime"] - table["datetime"].min()).dt.total_seconds()
    pairs = table.dropna(subset=["DIY_CH4", "LGR_CH4"])
    line = np.polyfit(*pairs[pairs["time_s"] <= 7800][["DIY_CH4", "LGR_CH4"]].T.to_numpy(), 1)
    unseen = pairs.merge(pd.read_csv("out.csv").drop_duplicates("time_s"), on="time_s")
    assert len(unseen) > 700
    line_error = benchmark.rms(np.polyval(line, unseen["DIY_CH4"]) - unseen["LGR_CH4"])
    assert benchmark.rms(unseen["concentration"] - unseen["LGR_CH4"]) <= 0.8 * line_error


def test_calibrate_takes_columns_by_number_and_the_unit_from_the_file(log):
    log.assign(dead=np.nan).rename(columns={"ppm": "PID (ppb)"}).to_csv("log.csv", index=False)
    done = benchtwin("calibrate mox log.csv --signal 3 --signal dead --reference 2 --out new.toml")
    calibration = load_calibration("new.toml", MoxCalibration)
    assert (list(calibration.sensors), calibration.unit) == (["fast"], "ppb")
    assert "dead does not follow the reference" in done.stderr


def test_each_filter_beats_the_raw_signal(log):
    errors = []
    for method in ("default", "di-lello", "hard-switch", "raw"):
        benchtwin(f"estimate mox log.csv --calibration mox.toml --method {method} --out out.csv")
        estimate = pd.read_csv("out.csv")
        assert list(estimate)[:4] == ["time_s", "concentration", "concentration_sd", "p_rise"]
        errors.append(benchmark.rms(np.log1p(estimate["concentration"]) - np.log1p(log["ppm"])))
    default, soft, hard, raw = errors
    assert max(default, soft, hard) < raw
    assert len(set(errors)) == 4


def test_humidity_is_read_from_its_column_under_any_name(log):
    damp = log.assign(rh=45 + 20 * np.sin(log["time_s"] / 25))
    damp.assign(fast=log["fast"] * np.exp(-0.005 * (damp["rh"] - 45))).to_csv("a.csv", index=False)
    pd.read_csv("a.csv").rename(columns={"rh": "RH (%)"}).to_csv("b.csv", index=False)
    done = benchtwin("calibrate mox a.csv --signal fast --reference 2 --humidity rh --out h.toml")
    assert "humidity from 25 to 65: each unit changes a signal by 0.5" in done.stdout
    benchtwin("estimate mox a.csv --calibration h.toml --out a-out.csv")
    benchtwin("estimate mox b.csv --calibration h.toml --humidity 5 --out b-out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("a-out.csv"), pd.read_csv("b-out.csv"))


@pytest.mark.parametrize(
    "signals",
    [
        "--signal 3 --signal 4",
        "--signal slow --signal dead --signal fast",
        "--signal 4=slow --signal 3=fast",
    ],
)
def test_columns_find_their_sensors(log, signals):
    benchtwin("estimate mox log.csv --calibration mox.toml --out all.csv")
    benchtwin(f"estimate mox log.csv --calibration mox.toml --out named.csv {signals}")
    pd.testing.assert_frame_equal(pd.read_csv("named.csv"), pd.read_csv("all.csv"))


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("estimate mox log.csv --calibration mox.toml --signal 3", "Say which one '3' is"),
        ("estimate mox log.csv --calibration mox.toml --signal 3=fats", "Did you mean 'fast'"),
        ("estimate mox log.csv --calibration mox.toml --method dilello", "Did you mean 'di-lello'"),
        ("estimate mox log.csv --calibration mox.toml --humidity rh", "`calibrate mox --humidity"),
        ("estimate mox log.csv --calibration mox.toml --humidity rh --method raw", "only the def"),
        ("calibrate mox log.csv --signal 3 --reference 2 --out log.csv", "would be overwritten"),
        ("calibrate mox log.csv --signal 2 --reference ppm --out new.toml", "each only once"),
        ("calibrate mox log.csv --signal 3 --reference 2 --out new.toml --to 5", "at least 50"),
    ],
)
def test_bad_input_is_explained(log, line, complaint):
    assert complaint in benchtwin(line, status=2).stderr
