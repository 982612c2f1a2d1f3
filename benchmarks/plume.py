"""Accuracy of the MOX methods, and the twin's plume beside measured ones.

Run `python benchmarks/plume.py`. The measured data need BENCHTWIN_DATA.
"""

import os
import tempfile
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

import benchtwin
from benchtwin import MoxCalibration, MoxEstimator, calibrate_mox
from benchtwin.estimation.papers.di_lello import (
    HardSwitchEstimator,
    RawEstimator,
    SwitchingEstimator,
)
from benchtwin.simulator.physics.mox import Air, AirSettings, MoxSensor, MoxSettings
from benchtwin.simulator.physics.plume import Plume, PlumeSettings, Position
from benchtwin.simulator.world import World

PROFILES = ("steps", "ascending", "descending", "random")
STILL_AIR = PlumeSettings(spread=0, meander=0, whiffs=0)
TURBULENCE = PlumeSettings()
PLAIN_SENSOR = MoxSettings(tail=0, drift=0, per_kelvin=0, per_humidity_percent=0)


def record(levels_ppm, sensors, plume_settings, seed, step_s=50):
    """Readings at 4 Hz and the true `ppm`, straight from the physics."""
    world = World(seed)
    plume, air = Plume(world, plume_settings), Air(world, AirSettings())
    ppm = lru_cache(maxsize=8)(partial(plume.ppm, Position(0.5)))
    array = [MoxSensor(world, name, each, ppm, air) for name, each in sensors.items()]
    rows = []
    for level in levels_ppm:
        plume.release(ppm=level, sccm=1000)
        for _ in range(4 * step_s):
            world.sleep_until(world.now() + 0.25)
            rows.append([world.now(), ppm(world.now()), *(each.ohms() for each in array)])
    return pd.DataFrame(rows, columns=["time_s", "ppm", *sensors])


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def score(estimator, table, reference="ppm"):
    """The RMS error, and the share of readings whose 95 % interval holds the reference."""
    estimate = estimator.update_all(table["time_s"], table[list(estimator.inputs)])
    errors = estimate["concentration"] - table[reference]
    return rms(errors), ((errors / estimate["concentration_sd"]).dropna().abs() <= 1.96).mean()


def stairway(seed, sensor=PLAIN_SENSOR, every=1):
    """On an unseen stairway: the error over that of the true steady-state curve, and coverage."""
    levels = np.random.default_rng(seed).uniform(0, 200, (2, 20))
    seen, unseen = (
        record([0, *each], {"mox": sensor}, STILL_AIR, 2 * seed + part)[every - 1 :: every]
        for part, each in enumerate(levels.tolist())
    )
    calibration = calibrate_mox(seen, signals=["mox"], reference="ppm")
    error, coverage = score(MoxEstimator(calibration), unseen)
    steady = sensor.knee_ppm * ((sensor.clean_ohms / unseen["mox"]) ** (1 / sensor.exponent) - 1)
    return error / rms(steady - unseen["ppm"]), coverage


def compare_methods(calibration, table):
    """NRMSE and coverage of each method. As in the paper, single sensors' scores are averaged."""

    def each_alone(kind):
        scores = [score(kind(calibration, sensors=[name]), table) for name in calibration.sensors]
        return np.mean(scores, axis=0)

    scores = {
        "raw": each_alone(RawEstimator),
        "hard switch": each_alone(HardSwitchEstimator),
        "paper's filter": each_alone(SwitchingEstimator),
        "paper's filter, array's mean": score(SwitchingEstimator(calibration), table),
        "default, single sensors": each_alone(MoxEstimator),
        "default, fused": score(MoxEstimator(calibration), table),
    }
    frame = pd.DataFrame(scores, index=["nrmse", "coverage"]).T
    return frame.assign(nrmse=frame["nrmse"] / (table["ppm"].max() - table["ppm"].min()))


def compare_in_a_run(profile, seed):
    """Through the emulated instruments, against the PID, after the run's own calibration."""
    with tempfile.TemporaryDirectory() as folder:
        run = benchtwin.run_experiment(
            "plume", seed=seed, settings={"profile": profile}, out=Path(folder, "run")
        )
        calibration = benchtwin.load_calibration(run.folder / "mox.toml", MoxCalibration)
        array, pid = run.readings["array"], run.readings["reference"]
        unseen = array[array["time_s"] >= run.estimates["ethanol"]["time_s"].iloc[0]]
    ppm = np.interp(unseen["time_s"], pid["time_s"], pid["reference_ppm"])
    return compare_methods(calibration, unseen.assign(ppm=ppm))


def methane(data):
    """RMS errors of a straight line and of the default after 7800 s, and the default's coverage."""
    table = benchtwin.read_recording(data / "mox-ch4-laser/bubbles_raw_data.csv").table
    seen, unseen = table[table["time_s"] <= 7800], table[table["time_s"] > 7800]
    pairs = seen.dropna(subset=["DIY_CH4", "LGR_CH4"])
    line = np.polyval(np.polyfit(pairs["DIY_CH4"], pairs["LGR_CH4"], 1), unseen["DIY_CH4"])
    calibration = calibrate_mox(seen, signals=["DIY_CH4"], reference="LGR_CH4")
    paired = unseen.assign(LGR_CH4=unseen["LGR_CH4"].where(unseen["DIY_CH4"].notna()))
    return rms(line - unseen["LGR_CH4"]), *score(MoxEstimator(calibration), paired, "LGR_CH4")


def plume_signals(data):
    """Each sensor's response above clean air while the source is steady, at 2 Hz."""
    sensor = MoxSettings()
    twin = record([200], {"mox": sensor}, TURBULENCE, seed=0, step_s=3200)[800::2]
    twin_ppm = sensor.knee_ppm * ((sensor.clean_ohms / twin["mox"]) ** (1 / sensor.exponent) - 1)
    signals = {"twin": twin_ppm.to_numpy()}
    for name, start_s in [("Exp05", 1800), ("Exp08", 3000)]:
        room = np.loadtxt(data / f"mox-room-plumes/{name}.csv", delimiter=",")
        steady = room[(room[:, 0] > start_s) & (room[:, 0] < start_s + 3000), 1:28]
        signals[f"room {name}"] = steady[:, signal.detrend(steady, axis=0).std(axis=0).argmax()]
    tunnel = np.loadtxt(next((data / "uci-wind-tunnel").iterdir()))
    counts = np.interp(np.arange(0, 200, 0.5), tunnel[:, 0] / 1000, tunnel[:, 51])
    signals["wind tunnel"] = counts[140:] - counts[:40].mean()
    return signals


def describe_fluctuations(values):
    swing = signal.detrend(values)
    hertz, power = signal.welch(swing, fs=2, nperseg=min(len(swing), 512))
    correlation = signal.correlate(swing, swing)[len(swing) - 1 :] / (swing @ swing)

    def slope(low_hz, high_hz):
        band = (hertz >= low_hz) & (hertz <= high_hz)
        return np.polyfit(np.log(hertz[band]), np.log(power[band]), 1)[0]

    return {
        "sd / mean": f"{swing.std() / values.mean():.2f}",
        "skewness": f"{stats.skew(swing):.1f}",
        "correlation time (s)": f"{np.argmax(correlation < 1 / np.e) / 2:.0f}",
        "slope, 0.02 to 0.1 Hz": f"{slope(0.02, 0.1):.1f}",
        "slope, 0.1 to 0.5 Hz": f"{slope(0.1, 0.5):.1f}",
    }


def print_table(corner, rows):
    header = [corner, *next(iter(rows.values()))]
    lines = [header, ["---"] * len(header), *([name, *row.values()] for name, row in rows.items())]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n")


def main():
    rows = {}
    cases = {
        "lag and noise": (PLAIN_SENSOR, 1),
        "the same, read at 1 Hz": (PLAIN_SENSOR, 4),
        "also tail, drift, air": (MoxSettings(), 1),
    }
    for name, case in cases.items():
        ratios, coverages = np.array([stairway(seed, *case) for seed in range(10)]).T
        rows[name] = {
            "error ratio, mean": f"{ratios.mean():.2f}",
            "worst seed": f"{ratios.max():.2f}",
            "coverage": f"{coverages.mean():.0%}",
        }
    print_table("Sensor on a stairway", rows)

    rows = {}
    for number, profile in enumerate(PROFILES):
        scores = sum(compare_in_a_run(profile, 2 * number + trial) for trial in range(2)) / 2
        for method, (nrmse, coverage) in scores.iterrows():
            rows.setdefault(method, {})[profile] = f"{nrmse:.3f} ({coverage:.0%})"
    print_table("NRMSE (coverage)", rows)

    if data := os.environ.get("BENCHTWIN_DATA"):
        line, error, coverage = methane(Path(data))
        row = {"straight line": f"{line:.1f} ppm", "default": f"{error:.1f} ppm"}
        row |= {"ratio": f"{error / line:.2f}", "coverage": f"{coverage:.0%}"}
        print_table("RMS error", {"measured methane": row})
        signals = plume_signals(Path(data))
        print_table("Signal", {name: describe_fluctuations(each) for name, each in signals.items()})


if __name__ == "__main__":
    main()
