"""`calibrate sensor` on measured series, with each inner level left out in turn.

BENCHTWIN_DATA=FOLDER python benchmarks/sensors_measured.py [series] [mixtures] [times]
"""

import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import benchtwin
from benchtwin.recordings.signals import as_calibrated
from scoring import data_folder, print_table

SPR_NM = [27.71, 55.43, 110.9, 221.7, 443.4, 886.8, 1774, 3547]
OCTET_UG_PER_ML = {"007": 1, "005": 5.6, "003": 29.9, "001": 130}
MOF_SERIES = [("Cu", "so2"), ("Cu", "nh3"), ("Cu", "h2s"), ("Ni", "so2"), ("Ni", "h2s")]
GASES = ["h2s", "so2", "nh3"]

read = cache(benchtwin.read_recording)


class Exposure(NamedTuple):
    """Its rows in a table of standards, and the curve that the hand-drawn rival sees."""

    levels: dict
    rows: list
    time_s: np.ndarray
    response: np.ndarray


def rows_for(levels, unit, start_s, end_s, signals, **more):
    where = {"start_s": start_s, "end_s": end_s, "unit": unit} | more
    return [
        where | {"signal": signal, "analyte": analyte, "concentration": level}
        for signal in signals
        for analyte, level in levels.items()
    ]


def spr_series(data):
    path = data / "spr-t200/t200_chip1_channel2.txt"
    table = read(path).table
    yield [
        Exposure({"a": nm}, rows_for({"a": nm}, "nM", 0, 180, [name], file=path), *curve.T)
        for nm, name in zip(SPR_NM, table.columns[1:], strict=True)
        for curve in [table[["time_s", name]].dropna().to_numpy()]
    ]


def octet_series(data):
    blank = read(data / "bli-octet/230309_008.frd")
    for cycle in range(9):
        series = []
        for sensor, level in OCTET_UG_PER_ML.items():
            own = read(data / f"bli-octet/230309_{sensor}.frd")
            time_s, start_s = own.table["time_s"].to_numpy(), own.exposures[cycle].start_s
            drift = np.interp(time_s, blank.table["time_s"], blank.signal("response_nm"))
            files = {"file": own.path, "reference_file": blank.path}
            rows = rows_for({"a": level}, "µg/ml", start_s, start_s + 300, ["response_nm"], **files)
            response = own.signal("response_nm").to_numpy() - drift
            series.append(Exposure({"a": level}, rows, time_s - start_s, response))
        yield series


def mof_exposure(data, run, gases):
    recording = read(data / "mof-chemiresistor" / run["file"])
    time_s, devices = recording.table["time_s"].to_numpy() - 780, recording.table.columns[1:]
    levels = {gas: run[f"{gas}_ppm"] for gas in gases}
    names = {"file": recording.path, "sensor": run["mof"], "exposure": str([*levels.values()])}
    currents = recording.signals(devices).to_numpy()
    relative = currents / np.median(currents[(time_s > -120) & (time_s < -30)], axis=0)
    rows = rows_for(levels, "ppm", 780, 2580, devices, **names)
    return Exposure(levels, rows, time_s, relative.mean(axis=1))


def mof_series(data):
    runs = pd.read_csv(data / "mof-chemiresistor/index.csv")
    gases_in_run = (runs[[f"{gas}_ppm" for gas in GASES]] > 0).sum(axis=1)
    for film, gas in MOF_SERIES:
        own = runs[(runs["mof"] == film) & (runs[f"{gas}_ppm"] > 0) & (gases_in_run == 1)]
        yield [
            mof_exposure(data, run, [gas]) for _, run in own.sort_values(f"{gas}_ppm").iterrows()
        ]


def calibrate(exposures):
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "standards.csv")
        pd.DataFrame([row for each in exposures for row in each.rows]).to_csv(table, index=False)
        return benchtwin.calibrate_sensor(table, notify=lambda text: None)


def estimate(calibration, exposure, share=1 / 3):
    """Each analyte's result at that share of the exposure, as `estimate concentration` gives it."""
    tables = []
    for name, sensor in calibration.sensors.items():
        rows = [row for row in exposure.rows if row.get("sensor", name) == name]
        signals = list(dict.fromkeys(row["signal"] for row in rows))
        blank = read(rows[0]["reference_file"]) if sensor.reference else None
        channels = {name: (sensor.unit, sensor.reference)}
        recording = as_calibrated(read(rows[0]["file"]), channels, signals, (), blank)
        tables.append(recording.table.set_index("time_s"))
    start_s = exposure.rows[0]["start_s"]
    table = pd.concat(tables, axis=1).sort_index().loc[: start_s + share * calibration.exposure_s]
    estimator = benchtwin.ConcentrationEstimator(calibration)
    estimator.begin_exposure(start_s)
    estimator.update_all(table.index, table.to_numpy())
    return estimator.latest


def hand_drawn(below, unknown, above, axis):
    """On a straight line between the neighbouring standards, at the same time."""
    duration_s = unknown.rows[0]["end_s"] - unknown.rows[0]["start_s"]
    heights = []
    for _, _, time_s, response in (below, unknown, above):
        before = np.abs(time_s / duration_s + 0.05) < 0.03
        now = np.abs(time_s / duration_s - 0.32) < 1 / 75
        heights.append(abs(np.mean(response[now]) - np.mean(response[before])))
    low, high = (axis[0](*each.levels.values()) for each in (below, above))
    at_low, at, at_high = map(axis[0], heights)
    return axis[1](low + (high - low) * (at - at_low) / (at_high - at_low))


def leave_inner_levels_out(all_series):
    """A row for each: the estimate, its interval and both rivals, all over the truth."""
    rows = []
    for series in all_series:
        for at in range(1, len(series) - 1):
            ((analyte, truth),) = series[at].levels.items()
            found = estimate(calibrate(series[:at] + series[at + 1 :]), series[at])
            axes = [(float, float), (np.log, np.exp)]
            rivals = [hand_drawn(*series[at - 1 : at + 2], axis) for axis in axes]
            rows.append(
                np.divide([*(found[analyte + s] for s in ("", "_low", "_high")), *rivals], truth)
            )
    return np.array(rows)


def score(name, rows):
    value, low, high, *rivals = rows.T
    errors = (f"{100 * np.median(np.abs(each - 1)):.1f}" for each in (value, *rivals))
    held = ((low <= 1) & (high >= 1)).sum()
    return name, *errors, f"{held} of {len(rows)}", f"{np.median(high / np.maximum(low, 1e-9)):.1f}"


def mixtures(data):
    """Each mixture is left out of all the H2S and SO2 runs that were made on both films."""
    runs = pd.read_csv(data / "mof-chemiresistor/index.csv").query("nh3_ppm == 0")
    pairs = [
        [mof_exposure(data, run, GASES[:2]) for _, run in both.sort_values("mof").iterrows()]
        for _, both in runs.groupby(["h2s_ppm", "so2_ppm"])
        if len(both) == 2
    ]
    arrays = [cu._replace(rows=cu.rows + ni.rows) for cu, ni in pairs]
    mixed = [each for each in arrays if all(each.levels.values())]
    found = [estimate(calibrate([e for e in arrays if e is not each]), each) for each in mixed]
    for gas in GASES[:2]:
        truth = np.array([each.levels[gas] for each in mixed])
        value, low, high = (
            np.array([each[gas + s] for each in found]) for s in ("", "_low", "_high")
        )
        middle = (truth.min() + truth.max()) / 2
        errors = [np.abs(each - truth) for each in (value, middle)]
        yield (
            gas.upper(),
            *(
                f"{np.median(each):.1f} ppm, {100 * np.median(each / truth):.0f} %"
                for each in errors
            ),
            f"{((low <= truth) & (truth <= high)).sum()} of {len(truth)}",
        )


def times(data):
    (series,) = spr_series(data)
    started_s = time.perf_counter()
    calibration = calibrate(series)
    yield "Calibrating from the eight SPR standards", f"{time.perf_counter() - started_s:.1f} s"
    for name, every in (("10 readings a second", 1), ("a reading every 4 s", 40)):
        estimator, taken_s = benchtwin.ConcentrationEstimator(calibration), []
        estimator.begin_exposure(0)
        for t, y in zip(series[4].time_s[::every], series[4].response[::every], strict=True):
            started_s = time.perf_counter()
            estimator.update(t, y)
            taken_s += [time.perf_counter() - started_s] if 0 < t <= 180 else []
        mean_ms, most_ms = 1000 * np.mean(taken_s), 1000 * np.quantile(taken_s, 0.99)
        yield f"An update, {name}", f"{mean_ms:.2f} ms on average, 99 % under {most_ms:.2f} ms"


def series_table(data):
    sets = {"SPR": spr_series, "Octet": octet_series, "MOF films": mof_series}
    rows = {name: leave_inner_levels_out(series(data)) for name, series in sets.items()}
    print_table(
        [
            "Series",
            "Median error, %",
            "By hand, linear axes",
            "By hand, log axes",
            "Intervals that hold",
            "Median high/low",
        ],
        (score(*each) for each in (rows | {"All": np.vstack([*rows.values()])}).items()),
    )


def main(parts):
    data = data_folder()
    if "series" in parts:
        series_table(data)
    if "mixtures" in parts:
        print_table(
            ["Gas", "Median error", "Guessing the middle", "Intervals that hold"], mixtures(data)
        )
    if "times" in parts:
        print_table(["Work", "Time"], times(data))


if __name__ == "__main__":
    main(sys.argv[1:] or ["series", "mixtures", "times"])
