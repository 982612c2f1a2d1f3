"""Accuracy of the MOX methods, and the twin's plume beside measured ones.

Run `python benchmarks/plume.py`, with BENCHTWIN_DATA. Name tables to print only those.
"""

import math
import sys
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import signal, stats

from benchtwin import MoxEstimator, calibrate_mox, read_recording
from benchtwin.bench.bench_file import BenchFile
from benchtwin.estimation.papers.di_lello import (
    HardSwitchEstimator,
    RawEstimator,
    SwitchingEstimator,
)
from benchtwin.experiments.script import find_bench_file
from benchtwin.simulator.physics.mox import Air, AirSettings, MoxSensor, MoxSettings
from benchtwin.simulator.physics.plume import Plume, PlumeSettings, Position
from benchtwin.simulator.world import World
from scoring import data_folder, print_table, rms

PROFILES = {
    "steps": [200, 0, 100, 0, 200, 0, 100],
    "ascending": [35, 60, 90, 120, 145, 170, 200],
    "descending": [200, 170, 145, 120, 90, 60, 35],
    "random": [120, 35, 200, 90, 170, 60, 145],
}
STILL_AIR = PlumeSettings(spread=0, meander=0, whiffs=0)
TURBULENCE = PlumeSettings()
PLUMES = {"steady": TURBULENCE, "intermittent": PlumeSettings(spread=0.015, meander=0.04)}
PLAIN_SENSOR = MoxSettings(tail=0, drift=0, per_kelvin=0, per_humidity_percent=0)
METHANE_CYCLES_S = [0, 5800, 7050, 7850, 8380, 8820, math.inf]
"""Each begins in a vented chamber, and holds one to seven rises."""


class Weather(Air):
    """The twin's air, made more humid by a function of time."""

    def __init__(self, world, moisture):
        super().__init__(world, AirSettings())
        self._added = moisture

    def humidity_percent(self, time_s):
        return super().humidity_percent(time_s) + self._added(time_s)


def dry(time_s):
    return 0


def damp(time_s):
    return 20


def swinging(time_s):
    return 15 * math.sin(time_s / 110)


def record(levels_ppm, sensors, plume_settings, seed, step_s=50, moisture=dry):
    """Readings at 4 Hz, the true `ppm` and the humidity `rh`, straight from the physics."""
    world = World(seed)
    plume, air = Plume(world, plume_settings), Weather(world, moisture)
    ppm = lru_cache(maxsize=8)(partial(plume.ppm, Position(0.5)))
    array = [MoxSensor(world, name, each, ppm, air) for name, each in sensors.items()]
    rows = []
    for level in levels_ppm:
        plume.release(ppm=level, sccm=1000)
        for _ in range(4 * step_s):
            world.sleep_until(now_s := world.now() + 0.25)
            ohms = [each.ohms() for each in array]
            rows.append([now_s, ppm(now_s), *ohms, air.humidity_percent(now_s)])
    table = pd.DataFrame(rows, columns=["time_s", "ppm", *sensors, "rh"])
    return table.assign(rh=table["rh"] + world.random("hygrometer").normal(0, 0.1, len(table)))


def steady_ppm(sensor, ohms):
    """By the twin's own curve."""
    return sensor.knee_ppm * ((sensor.clean_ohms / ohms) ** (1 / sensor.exponent) - 1)


def estimate(estimator, table, reference="ppm"):
    """The rows that have both an estimate and a `truth`, with their `error`."""
    columns = estimator.update_all(table["time_s"], table[list(estimator.inputs)])
    is_read = table[estimator.inputs[0]].notna() | (len(estimator.inputs) > 1)
    rows = pd.DataFrame(columns, table.index).assign(truth=table[reference])[is_read]
    return rows.assign(error=rows["concentration"] - rows["truth"]).dropna(subset="error")


def coverage(rows):
    return np.mean(rows["error"].abs() <= 1.96 * rows["concentration_sd"])


def score(estimator, table, reference="ppm"):
    """The RMS error, and the share of readings whose 95 % interval holds the reference."""
    rows = estimate(estimator, table, reference)
    return rms(rows["error"]), coverage(rows)


def stairway(seed, sensor=PLAIN_SENSOR, every=1, moisture=(dry, dry), humidity=None):
    """On an unseen stairway: the error over that of the true steady-state curve, the coverage,
    and the median sd and the mean error over the mean concentration."""
    levels = np.random.default_rng(seed).uniform(0, 200, (2, 20))
    seen, unseen = (
        record([0, *each], {"mox": sensor}, STILL_AIR, 2 * seed + part, moisture=moisture[part])
        for part, each in enumerate(levels.tolist())
    )
    seen, unseen = seen[every - 1 :: every], unseen[every - 1 :: every]
    calibration = calibrate_mox(seen, signals=["mox"], reference="ppm", humidity=humidity)
    rows = estimate(MoxEstimator(calibration), unseen)
    ratio = rms(rows["error"]) / rms(steady_ppm(sensor, unseen["mox"]) - unseen["ppm"])
    width, bias = rows["concentration_sd"].median(), rows["error"].mean()
    return ratio, coverage(rows), width / rows["truth"].mean(), bias / rows["truth"].mean()


def stairways():
    real = MoxSettings()
    cases = {
        "Lag and noise only": {},
        "The same, read at 1 Hz": {"every": 4},
        "Also a slow tail, drift and weather": {"sensor": real},
        "20 % RH more, not measured": {"sensor": real, "moisture": (dry, damp)},
        "20 % RH more, measured; steady in the calibration": {
            "sensor": real,
            "moisture": (dry, damp),
            "humidity": "rh",
        },
        "20 % RH more, measured; ± 15 in the calibration": {
            "sensor": real,
            "moisture": (swinging, damp),
            "humidity": "rh",
        },
    }
    rows = []
    for name, case in cases.items():
        ratio, covered, width, bias = np.array([stairway(seed, **case) for seed in range(10)]).T
        shares = f"{bias.mean():+.0%}", f"{width.mean():.0%}"
        held = f"{covered.mean():.0%} ({covered.min():.0%})"
        rows.append([name, f"{ratio.mean():.2f} ({ratio.max():.2f})", *shares, held])
    print_table(["Case", "Error ratio (worst)", "Bias", "Sd", "Coverage (worst)"], rows)


def compare_methods(calibration, table):
    """Each method's NRMSE in ppm and on the logarithm, and its coverage.

    As in the paper, single sensors' scores are averaged.
    """

    def scores(estimator):
        rows = estimate(estimator, table)
        found, truth = np.log1p(rows["concentration"]), np.log1p(rows["truth"])
        in_ppm = rms(rows["error"]) / np.ptp(rows["truth"])
        return in_ppm, rms(found - truth) / np.ptp(truth), coverage(rows)

    def each_alone(kind):
        return np.mean([scores(kind(calibration, sensors=[s])) for s in calibration.sensors], 0)

    methods = {
        "raw": each_alone(RawEstimator),
        "hard switch": each_alone(HardSwitchEstimator),
        "paper's filter": each_alone(SwitchingEstimator),
        "default, single sensors": each_alone(MoxEstimator),
        "paper's filter, array's mean": scores(SwitchingEstimator(calibration)),
        "default, fused": scores(MoxEstimator(calibration)),
    }
    return pd.DataFrame(methods, index=["nrmse", "log_nrmse", "coverage"]).T


def papers_trials(plume):
    """Section 5 of Di Lello et al.: learn on three profiles, and score two runs of all four."""
    bundled = BenchFile.load(find_bench_file("plume")).document["twin"]["plume"]["sensors"]
    sensors = {name: MoxSettings(**each) for name, each in bundled.items()}

    def trial(profile, seed):
        table = record([0, 0, *PROFILES[profile], 0, 0], sensors, plume, seed, step_s=60)
        table[list(sensors)] /= table.query("time_s < 120")[list(sensors)].mean()
        return table

    seen = [trial(profile, seed) for seed, profile in enumerate(list(PROFILES)[:3])]
    calibration = calibrate_mox(seen, signals=list(sensors), reference="ppm")
    return {
        profile: sum(compare_methods(calibration, trial(profile, 10 * at + n)) for n in (3, 4)) / 2
        for at, profile in enumerate(PROFILES)
    }


def toy_example(seed):
    """Section 4.1: the errors of the time constants, by the paper's model and by the default's."""
    random = np.random.default_rng(seed)
    u, x = np.repeat([0, *random.uniform(0, 1, 11)], 200), [0.0]
    for goal in u[1:]:
        x.append(goal + (x[-1] - goal) * math.exp(-0.25 / (4 if goal > x[-1] else 20)))
    mox, ppm = np.exp(random.normal(x, 1e-3**0.5)), 10 * np.expm1(3 * u)
    table = pd.DataFrame({"time_s": np.arange(len(u)) / 4, "mox": mox, "ppm": ppm})
    own = calibrate_mox(table, signals=["mox"], reference="ppm").sensors["mox"]
    return [[each.rise_s / 4 - 1, each.recovery_s / 20 - 1] for each in (own.di_lello, own)]


def di_lello():
    paper, default = rms([toy_example(seed) for seed in range(10)], axis=(0, 2))
    row = ["Time constants of the toy example", "5%", f"{paper:.1%}", f"{default:.1%}"]
    print_table(["Error", "The paper", "Our version", "Default"], [row])
    steady, intermittent = map(papers_trials, PLUMES.values())
    means = [sum(trials.values()) / len(trials) for trials in (steady, intermittent)]
    rows = [
        [
            method,
            *(f"{steady[profile]['log_nrmse'][method]:.3f}" for profile in PROFILES),
            f"{means[1]['log_nrmse'][method]:.3f}",
            *(f"{m['nrmse'][method]:.3f} ({m['coverage'][method]:.0%})" for m in means),
        ]
        for method in means[0].index
    ]
    in_ppm = "In ppm (coverage)", "In ppm, intermittent"
    print_table(["NRMSE of the logarithm", *PROFILES, "Intermittent", *in_ppm], rows)


def left_out(seen, unseen, signal, reference, **ambient):
    """The default's estimates of each unseen table, with the `line_error` of a regression."""
    calibration = calibrate_mox(seen, signals=[signal], reference=reference, **ambient)
    columns = [signal, *ambient.values()]
    pairs = pd.concat(seen)[[reference, *columns]].dropna().assign(one=1)
    line = np.linalg.lstsq(pairs[[*columns, "one"]], pairs[reference])[0]
    parts = []
    for table in unseen:
        rows = estimate(MoxEstimator(calibration), table.dropna(subset=columns), reference)
        by_line = table[columns].assign(one=1) @ line
        parts.append(rows.assign(line_error=by_line - rows["truth"]))
    return pd.concat(parts)


def methane(data, is_seen, **ambient):
    """Calibrate on the cycles whose number `is_seen`, and estimate each other one afresh."""
    table = read_recording(data / "mox-ch4-laser/bubbles_raw_data.csv").table
    cycles = [table[table["time_s"].between(*ends, "left")] for ends in pairwise(METHANE_CYCLES_S)]
    seen = [pd.concat(each for at, each in enumerate(cycles) if is_seen(at))]
    unseen = [each for at, each in enumerate(cycles) if not is_seen(at)]
    return left_out(seen, unseen, "DIY_CH4", "LGR_CH4", **ambient)


def roadside(data, **ambient):
    """Calibrate on a fortnight of hourly means, and estimate the next."""
    table = read_recording(data / "uci-air-quality/AirQualityUCI.csv", missing=-200).table
    fortnights = [each for _, each in table.groupby(table["time_s"] // (14 * 86400))]
    usable = [each for each in fortnights if len(each[["CO(GT)", "T"]].dropna()) > 200]
    pairs = pairwise(usable)
    return [left_out([one], [other], "PT08.S1(CO)", "CO(GT)", **ambient) for one, other in pairs]


def measured():
    data, air = data_folder(), {"humidity": "rh", "temperature": "tempC"}
    cases = {
        "Methane (ppm): each cycle from the other five": [
            methane(data, cycle.__ne__) for cycle in range(6)
        ],
        "The same, with humidity and temperature": [
            methane(data, cycle.__ne__, **air) for cycle in range(6)
        ],
        "Methane: five cycles from the other one": [
            methane(data, cycle.__eq__) for cycle in range(6)
        ],
        "Methane: the last three from the first three": [methane(data, lambda cycle: cycle < 3)],
        "Roadside CO (mg/m³): a fortnight from the one before": roadside(data),
        "The same, with humidity and temperature ": roadside(data, humidity="RH", temperature="T"),
    }
    rows = []
    for name, folds in cases.items():
        pooled = pd.concat(folds)
        sizes = rms(pooled["line_error"]), rms(pooled["error"]), pooled["concentration_sd"].median()
        held = f"{coverage(pooled):.0%} ({min(map(coverage, folds)):.0%})"
        rows.append([name.strip(), *(f"{size:.3g}" for size in sizes), held])
    print_table(["Case", "Regression", "Default", "Its median sd", "Coverage (worst)"], rows)


def plume_signals(data):
    """Each sensor's response above clean air while the source is steady, at 2 Hz."""
    sensor = MoxSettings()
    signals = {}
    for name, plume in PLUMES.items():
        twin = record([200], {"mox": sensor}, plume, seed=0, step_s=3200)[800::2]
        signals[f"twin, {name}"] = steady_ppm(sensor, twin["mox"]).to_numpy()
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

    return [
        f"{swing.std() / values.mean():.2f}",
        f"{stats.skew(swing):.1f}",
        f"{np.argmax(correlation < 1 / np.e) / 2:.0f}",
        f"{slope(0.02, 0.1):.1f}",
        f"{slope(0.1, 0.5):.1f}",
    ]


def plumes():
    rows = []
    for name, plume in PLUMES.items():
        ppm = record([200], {}, plume, seed=0, step_s=10_000)["ppm"][100:]
        rows.append(
            [name, f"{np.mean(ppm < ppm.mean() / 10):.1%}", f"{ppm.std() / ppm.mean():.2f}"]
        )
    print_table(["The twin's gas", "Under a tenth of its mean", "Sd / mean"], rows)
    header = ["Sd / mean", "Skewness", "Correlation time (s)", "Slope to 0.1 Hz", "Slope to 0.5 Hz"]
    signals = plume_signals(data_folder()).items()
    print_table(["Sensor", *header], ([name, *describe_fluctuations(s)] for name, s in signals))


if __name__ == "__main__":
    for table in (stairways, measured, di_lello, plumes):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            table()
