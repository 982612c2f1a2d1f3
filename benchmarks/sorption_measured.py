"""The default transient estimator on measured QCM-D and BLI curves, beside offline fits.

BENCHTWIN_DATA=FOLDER python benchmarks/sorption_measured.py
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from benchtwin import TransientEstimator, read_recording
from scoring import data_folder, print_table
from sorption import rise
from sorption_noise import bli_steps

BLI_SENSORS = {"001": "130 µg/ml", "003": "29.9 µg/ml", "005": "5.6 µg/ml", "007": "1 µg/ml"}
BLI_BLANK = "008"


class Curve(NamedTuple):
    """A baseline and one exposure, which begins at time zero and lasts to the end."""

    time_s: np.ndarray
    signal: np.ndarray


def qcm_curve(path):
    """The third overtone as the protein binds."""
    table = read_recording(path, time="Time_1 [s]").table.query("3300 <= time_s <= 5950")
    return Curve(table["time_s"].to_numpy() - 3600, table["f3_1 [Hz]"].to_numpy())


def bli_curves(data, sensor):
    """Each association with the baseline step before it, in pm."""
    for (_, before_s, before_pm), (step, time_s, pm) in pairwise(bli_steps(data, sensor)):
        if step == "ASSOC":
            yield Curve(np.append(before_s, time_s) - (time_s[0] - 0.1), np.append(before_pm, pm))


def online(curve):
    """The response and its sd at a third, half and all of the exposure."""
    estimator = TransientEstimator()
    estimator.begin_exposure(0)
    table = estimator.update_all(*curve)
    rows = np.searchsorted(curve.time_s, curve.time_s[-1] * np.array([1 / 3, 1 / 2, 1]))
    return table["response"][rows], table["response_sd"][rows]


def offline(curve, *, sloping):
    """The response of the one exponential that fits best, on a flat or a sloping baseline."""

    def solve(log_tau):
        line = np.vander(curve.time_s, 1 + sloping)
        design = np.column_stack([rise(curve.time_s, np.exp(log_tau)), line])
        return np.linalg.lstsq(design, curve.signal - curve.signal[0])[:2]

    bounds = (0, np.log(3 * curve.time_s[-1]))
    return solve(minimize_scalar(lambda log_tau: solve(log_tau)[1][0], bounds=bounds).x)[0][0]


def row(label, curve):
    """A miss, marked †, is an interval that holds neither offline fit."""
    fits = np.array([offline(curve, sloping=False), offline(curve, sloping=True)])
    cells = [
        f"{value:.0f} ± {sd:.0f}" + " †" * bool(all(abs(fits - value) > 1.96 * sd))
        for value, sd in zip(*online(curve), strict=True)
    ]
    return [label, *cells, *(f"{fit:.0f}" for fit in fits)]


def main(data):
    crystals = [
        row(f"QCM-D {path.stem.split('_')[3]}, Hz", qcm_curve(path))
        for path in sorted(data.glob("qcm-d/*_slb.txt"))
    ]
    layers = [
        row(f"BLI {label}, cycle {cycle}, pm", curve)
        for sensor, label in (BLI_SENSORS | {BLI_BLANK: "blank"}).items()
        for cycle, curve in enumerate(bli_curves(data, sensor), start=1)
    ]
    header = ["Curve", "A third", "Half", "All", "Offline, flat", "Offline, sloping"]
    print_table(header, crystals + layers)
    misses = sum("†" in cell for cells in layers for cell in cells)
    print(f"\nOf the {3 * len(layers)} BLI estimates, {misses} are misses.")


if __name__ == "__main__":
    main(data_folder())
