"""`calibrate sensor` on made-up curves: beside `mixture` on a linear film, and with scatter.

python benchmarks/sensors_made.py [SEEDS]
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import benchtwin
from scoring import print_table, rms


@dataclass(frozen=True)
class Sensor:
    """A film with one kind of site. It is stepped through time, and shares no code with the fit."""

    per_level: float = -0.244
    """The steady response to a small level, over that level."""
    tau_s: float = 120.0
    flush_tau_s: float = 120.0
    half_level: float = np.inf
    """Fills half the sites."""
    noise: float = 8.0
    drift_per_s: float = 10 / 60
    """The most, of either sign."""
    scatter: float = 0.0
    """Of each exposure's level, relative."""
    interval_s: float = 12.0
    exposure_s: float = 540.0
    rest_s: float = 900.0

    def record(self, levels, random):
        """Times, readings, and the start of each exposure. A rest comes before and after each."""
        period_s = self.rest_s + self.exposure_s
        starts_s = self.rest_s + period_s * np.arange(len(levels))
        time_s = np.arange(0, len(levels) * period_s + self.rest_s, self.interval_s)
        supplied = np.zeros(len(time_s))
        for start_s, level in zip(starts_s, levels, strict=True):
            is_exposed = (start_s < time_s) & (time_s <= start_s + self.exposure_s)
            supplied[is_exposed] = level * np.exp(random.normal(0, self.scatter))
        held, response = 0.0, []
        for level in supplied.tolist():
            crowding = 1 + level / self.half_level
            steady = self.per_level * level / crowding
            tau_s = self.tau_s / crowding if level else self.flush_tau_s
            held = steady + (held - steady) * np.exp(-self.interval_s / tau_s)
            response.append(held)
        drift = random.uniform(-1, 1) * self.drift_per_s * time_s
        return time_s, response + drift + random.normal(0, self.noise, len(time_s)), starts_s

    def write_standards(self, folder, series, random, column="f (Hz)", unit="ppb"):
        """A file for each series of levels, and their table."""
        rows = []
        for number, levels in enumerate(series):
            time_s, signal, starts_s = self.record(levels, random)
            name = f"series{number}.csv"
            pd.DataFrame({"time_s": time_s, column: signal}).to_csv(folder / name, index=False)
            rows += [
                (name, column, start_s, start_s + self.exposure_s, "benzene", level, unit)
                for start_s, level in zip(starts_s, levels, strict=True)
            ]
        header = ["file", "signal", "start_s", "end_s", "analyte", "concentration", "unit"]
        pd.DataFrame(rows, columns=header).to_csv(folder / "standards.csv", index=False)
        return folder / "standards.csv"


LEVELS = [500, 1000, 2000, 4000, 8000]


def measure(estimator, sensor, level, random, share=1 / 3):
    time_s, signal, (start_s,) = sensor.record([level], random)
    estimator.begin_exposure(start_s)
    is_early = time_s <= start_s + share * sensor.exposure_s
    estimator.update_all(time_s[is_early], signal[is_early])
    return estimator.latest


def calibrations(sensor, random, with_coating):
    """From one recording of all the standards, in rising order."""
    with tempfile.TemporaryDirectory() as folder:
        table = sensor.write_standards(Path(folder), [LEVELS], random)
        own = benchtwin.calibrate_sensor(table, notify=lambda text: None)
        if not with_coating:
            return own, None
        return own, benchtwin.calibrate_coating(
            Path(folder, "series0.csv"),
            analyte="benzene",
            concentration=[f"{level} ppb" for level in LEVELS],
            exposures=pd.read_csv(table)[["start_s", "end_s"]].to_numpy().tolist(),
            signals={"film": "f (Hz)"},
            notify=lambda text: None,
        )


def beside_mixture(name, sensor, seeds):
    """Each calibration measures ten unknowns, and both estimators see the same readings."""
    errors = []
    for seed in range(seeds):
        own, coating = calibrations(sensor, np.random.default_rng(seed), with_coating=True)
        for unknown in range(10):
            found = (
                measure(estimator, sensor, 1500, np.random.default_rng([seed, unknown]))[column]
                for estimator, column in [
                    (benchtwin.ConcentrationEstimator(own), "benzene"),
                    (benchtwin.MixtureEstimator(coating), "benzene_ppb"),
                ]
            )
            errors.append([100 * (each / 1500 - 1) for each in found])
    sizes, biases = rms(errors, axis=0), np.mean(errors, axis=0)
    cells = (f"{size:.2f}, {bias:+.2f}" for size, bias in zip(sizes, biases, strict=True))
    return name, *cells, f"{sizes[0] / sizes[1]:.2f}"


def coverage(name, sensor, seeds):
    """Five unknowns at random levels for each calibration, and five blanks."""
    rows, alarms, models = [], [], []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        calibration, _ = calibrations(sensor, random, with_coating=False)
        models.append(calibration.model)
        for level in np.exp(random.uniform(*np.log([LEVELS[0], LEVELS[-1]]), 5)):
            found, blank = (
                measure(benchtwin.ConcentrationEstimator(calibration), sensor, each, random)
                for each in (level, 0)
            )
            rows.append([found[f"benzene{part}"] / level for part in ("", "_low", "_high")])
            alarms.append(blank["benzene_low"] > 0)
    value, low, high = np.transpose(rows)
    usual = max(set(models), key=models.count)
    shares = np.median(np.abs(value - 1)), np.mean((low <= 1) & (high >= 1)), np.mean(alarms)
    return name, *(f"{100 * each:.1f}" for each in shares), f"{usual}, {models.count(usual)} times"


def main(seeds=40):
    linear = {"Equal rates": Sensor(), "Desorption 5 times slower": Sensor(flush_tau_s=600)}
    print_table(
        ["Linear film", "`concentration`: RMS error, bias, %", "`mixture`: the same", "Ratio"],
        (beside_mixture(*each, seeds) for each in linear.items()),
    )
    quiet = {"noise": 1.0, "drift_per_s": 0.01}
    sensors = {
        "Linear, noise alone": Sensor(),
        "Linear, 3 % scatter": Sensor(scatter=0.03, **quiet),
        "Linear, 15 % scatter": Sensor(scatter=0.15, **quiet),
        "Saturated, 5 % scatter": Sensor(
            per_level=-5, half_level=100, tau_s=3000, scatter=0.05, **quiet
        ),
    }
    print_table(
        ["Film", "Median error, %", "Intervals that hold, %", "Blanks called present, %", "Model"],
        (coverage(*each, seeds) for each in sensors.items()),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
