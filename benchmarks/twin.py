"""The twin as a judge of estimators, and measured curves as a judge of the twin.

BENCHTWIN_DATA=FOLDER python benchmarks/twin.py [bundled | films | measured]... [--seeds N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import benchtwin
from benchtwin.bench.bench_file import BenchFile
from benchtwin.bench.twin import Twin
from benchtwin.store.results import quote
from scoring import data_folder, print_table, rms
from sensors_measured import calibrate, octet_series, spr_series

LINEAR = {"sensitivity": 0.25, "tau_s": 120}
FILMS = {
    "Linear, one lag": ({}, {}),
    "Desorption five times slower": ({"desorption_tau_s": 600}, {}),
    "Langmuir, half full at 2000 ppb": ({"half_saturation": 2000}, {}),
    "Power law, exponent 0.6": ({"sensitivity": 5, "exponent": 0.6}, {}),
    "Two sites, 40 % with 900 s": ({"tau_s": 40, "slow_share": 0.4, "slow_tau_s": 900}, {}),
    "Diffusion": ({}, {"diffusion": True}),
    "30 % irreversible": ({"irreversible_share": 0.3}, {}),
    "10 % scatter": ({}, {"scatter": 0.1}),
    "Unknowns 5 K warmer, at -3 % per K": ({}, {"per_kelvin": -0.03}),
}
STANDARDS_PPB = [2000, 500, 8000, 1000, 4000, 2000]
EXPOSURE_S, REST_S, INTERVAL_S = 600, 1500, 12


def twin_of(unit, levels, key, tables, seed=0):
    """One sensor in a flow cell, and a vial for each level."""
    sensor = {"transducer": "other", "unit": unit, "instrument": "meter", "channel": 0}
    vials = {str(level): {key: level} for level in levels}
    document = {
        "instruments": {
            "meter": {"model": "Keithley 2000", "address": "GPIB0::1::INSTR"},
            "pump": {"model": "Reglo Digital", "address": "ASRL1::INSTR"},
        },
        "wiring": {
            "by_hand": {"pump": "pump", "standards": vials},
            "sensors": {"film": sensor | {"per_volt": 1}},
        },
        "twin": tables,
    }
    return Twin(BenchFile.parse(document), seed)


def record(twin, exposures, time_s):
    """The signal at these times. Each exposure is a level, a start and an end."""
    world, cell = twin.world, twin.built["by_hand"]
    world.terminals["pump"].drive(0.4)
    for level, start_s, end_s in exposures:
        world.after(start_s, lambda level=level: cell.select(str(level)))
        world.after(end_s, lambda: cell.select("water"))
    read = world.terminals["meter"].inputs[0]
    return np.array([world.sleep_until(each) or read() for each in time_s])


def film_recording(name, levels, seed, length_s, warmer_k=0):
    analyte, film = FILMS[name]
    film = film | {"unit": "ppb", "analytes": {"a": LINEAR | analyte}}
    tables = {
        "sensors": {"film": {"film": film, "gain": -1, "noise": 2, "random_drift_per_min": 0.5}},
        "by_hand": {"ambient": {"temperature_c": 22 + warmer_k}},
    }
    starts_s = REST_S + (EXPOSURE_S + REST_S) * np.arange(len(levels))
    exposures = list(zip(levels, starts_s, starts_s + EXPOSURE_S, strict=True))
    time_s = np.arange(INTERVAL_S / 2, starts_s[-1] + length_s, INTERVAL_S)
    return (
        time_s,
        record(twin_of("Hz", levels, "a_ppb", tables, seed), exposures, time_s),
        exposures,
    )


def both_calibrations(name, seed):
    """Each with the warnings that it gave."""
    time_s, hz, exposures = film_recording(name, STANDARDS_PPB, seed, EXPOSURE_S + REST_S)
    with tempfile.TemporaryDirectory() as folder:
        log, table = Path(folder, "log.csv"), Path(folder, "standards.csv")
        pd.DataFrame({"time_s": time_s, "f (Hz)": hz}).to_csv(log, index=False)
        rows = pd.DataFrame(exposures, columns=["concentration", "start_s", "end_s"])
        rows.assign(file=log, signal="f (Hz)", analyte="a", unit="ppb").to_csv(table, index=False)
        of_coating, of_sensor = [], []
        coating = benchtwin.calibrate_coating(
            log,
            analyte="a",
            concentration=[f"{level} ppb" for level in STANDARDS_PPB],
            exposures=[each[1:] for each in exposures],
            signals={"film": "f (Hz)"},
            notify=of_coating.append,
        )
        sensor = benchtwin.calibrate_sensor(table, notify=of_sensor.append)
    return (coating, of_coating), (sensor, of_sensor)


def film_row(name, calibrations):
    """Each calibration measures ten unknowns, and both estimators see the same readings."""
    scores = []
    for seed in range(calibrations):
        calibrated = both_calibrations(name, seed)
        for number, level in enumerate(np.geomspace(600, 7000, 10).round().tolist()):
            own_seed = 1000 + 10 * seed + number
            time_s, hz, _ = film_recording(name, [level], own_seed, EXPOSURE_S / 3, warmer_k=5)
            kinds = (benchtwin.MixtureEstimator, benchtwin.ConcentrationEstimator)
            for kind, (calibration, warnings) in zip(kinds, calibrated, strict=True):
                estimator = kind(calibration)
                estimator.begin_exposure(REST_S)
                estimator.update_all(time_s, hz)
                found = quote(estimator, estimator.findings["a"], "Hz")
                was_warned = bool(warnings or estimator.remarks())
                scores.append([abs(found.value / level - 1), holds(found, level), was_warned])
    by_estimator = 100 * np.reshape(scores, (-1, 2, 3)).transpose(1, 2, 0)
    cells = [(np.median(error), held.mean(), warned.mean()) for error, held, warned in by_estimator]
    return name, *(f"{error:.1f} | {held:.0f} | {warned:.0f}" for error, held, warned in cells)


def holds(result, truth):
    if result.low is None:
        return abs(result.value - truth) <= 1.96 * result.sd
    return result.low <= truth <= result.high


def films(seeds):
    print_table(
        [
            "Film",
            "`mixture`: error",
            "Holds",
            "Warned",
            "`concentration`: error",
            "Holds",
            "Warned",
        ],
        (film_row(name, max(seeds // 20, 1)) for name in FILMS),
    )


def bundled_row(experiment, seeds):
    rows = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            run = benchtwin.run_experiment(experiment, seed=seed, out=folder)
            (found,), last = run.results.values(), run.exposures[-1]
        error, sd = found.value / found.truth - 1, found.sd / found.truth
        rows.append([holds(found, found.truth), 100 * error, 100 * sd, last.end_s - last.start_s])
    held, error, sd, length_s = np.transpose(rows)
    figures = (f"{each:.1f}" for each in (rms(error), np.median(sd), sd.max()))
    return f"`{experiment}`", f"{held.sum():.0f} of {seeds}", *figures, f"{np.median(length_s):.0f}"


def bundled(seeds):
    print_table(
        ["Experiment", "Holds", "RMS error, %", "Median sd, %", "Largest sd, %", "Exposure, s"],
        (bundled_row(experiment, seeds) for experiment in ("chemiresistor", "qcm")),
    )


def typical(calibration):
    """Without noise and scatter, so that its twin draws the typical curve."""
    document = calibration.model_dump(exclude_none=True)
    for sensor in document["sensors"].values():
        sensor |= {"noise": {"white": 0, "interval_s": 1}, "scatter": {}}
    return document


def left_out_errors(series, flush_s):
    """For each inner level, the twin's and the rival's RMS errors over the curve's height."""
    duration_s = series[0].rows[0]["end_s"] - series[0].rows[0]["start_s"]
    time_s = np.linspace(0, duration_s + flush_s, 400)[1:]
    levels = [each.levels["a"] for each in series]
    curves = [
        np.interp(time_s, each.time_s, each.response) - np.median(each.response[is_before])
        for each in series
        for is_before in [(each.time_s > -0.1 * duration_s) & (each.time_s < -0.01 * duration_s)]
    ]
    for at in range(1, len(series) - 1):
        calibration = calibrate(series[:at] + series[at + 1 :])
        ((sensor,), unit) = calibration.sensors.values(), calibration.analytes["a"].unit
        tables = {"calibration": typical(calibration)}
        twin = twin_of(sensor.unit, [levels[at]], f"a_{unit}", tables)
        drawn = record(twin, [(levels[at], 0, duration_s)], time_s) - sensor.baseline
        share = np.log(levels[at] / levels[at - 1]) / np.log(levels[at + 1] / levels[at - 1])
        between = (1 - share) * curves[at - 1] + share * curves[at + 1]
        # A high quantile, since the spikes at the switches are no part of the height.
        height = np.quantile(np.abs(curves[at]), 0.98)
        yield [100 * rms(each - curves[at]) / height for each in (drawn, between)]


def measured_row(name, all_series, flush_s):
    errors = np.array([each for series in all_series for each in left_out_errors(series, flush_s)])
    figures = (np.median(errors[:, 0]), errors[:, 0].max(), np.median(errors[:, 1]))
    return name, len(errors), *(f"{each:.1f}" for each in figures)


def measured(_):
    sets = [("SPR", spr_series, 600), ("Octet", octet_series, 350)]
    print_table(
        ["Series", "Curves", "Twin: median error, %", "Worst, %", "Between neighbours: median, %"],
        (measured_row(name, series(data_folder()), flush_s) for name, series, flush_s in sets),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["bundled", "films", "measured"])
    parser.add_argument("--seeds", type=int, default=100)
    arguments = parser.parse_args()
    for table in arguments.tables:
        {"bundled": bundled, "films": films, "measured": measured}[table](arguments.seeds)
