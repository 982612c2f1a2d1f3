"""The laser bench: the retrieval's bias without noise, and the twin's scatter with it."""

import itertools
import tempfile

import numpy as np

from benchtwin import run_experiment
from benchtwin.estimation.papers.leleux import retrieve
from benchtwin.simulator.physics.gas_cell import GasCell
from benchtwin.simulator.physics.laser import Laser, LaserSettings, Scan
from benchtwin.simulator.world import World
from denoise import print_table, rms

SCAN = Scan(center_per_cm=6528.825, span_per_cm=0.3, path_m=36)
FRACTION = np.arange(500) / 500
WAVENUMBER_PER_CM = SCAN.center_per_cm + SCAN.span_per_cm * (FRACTION - 0.5)
NOISE_FREE = {"noise": 0, "etalons": ()}


def scans(nh3_ppm, co2_ppm, seed=0, averages=500, **physics):
    """A minute apart: the twin's volts, and the cell's conditions."""
    world = World(seed)
    settings = LaserSettings(cylinders={"gas": {"nh3_ppm": nh3_ppm, "co2_ppm": co2_ppm}}, **physics)
    cell = GasCell(world, settings)
    cell.set_flow("gas", 100)
    laser = Laser(world, settings, cell, SCAN)
    for time_s in itertools.count(7200, 60):
        world.sleep_until(time_s)
        conditions = {"pressure_torr": cell.pressure_torr(), "temperature_c": cell.temperature_c()}
        yield laser.volts(FRACTION, averages), conditions | {"path_m": SCAN.path_m}


def retrievals(count, *mixture, **physics):
    first = itertools.islice(scans(*mixture, **physics), count)
    return [retrieve(WAVENUMBER_PER_CM, volts, **conditions) for volts, conditions in first]


def worst_noise_free_errors(**physics):
    """For NH3 and for CO2, as shares of the truth."""
    errors = []
    for mixture in itertools.product((1, 3, 10, 30, 100), (1000, 3000, 10_000)):
        (found,) = retrievals(1, *mixture, **NOISE_FREE, **physics)
        errors.append(np.divide((found.nh3_ppm, found.co2_ppm), mixture) - 1)
    return np.abs(errors).max(axis=0)


def run_rows(seeds):
    runs = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            run = run_experiment("trace-gas", seed=seed, out=folder)
            runs.append((run.readings["gas"][:240], dict(run.estimates)))
    for gas, truth in (("NH3", 4), ("CO2", 2000)):
        raw = np.array([readings[f"{gas}_ppm"] for readings, _ in runs]) - truth
        stated = np.array([readings[f"{gas}_ppm_sd"] for readings, _ in runs])
        filtered = np.array([estimates[gas]["value"][120:240] for _, estimates in runs]) - truth
        yield [f"{gas}, {truth} ppm", *(f"{rms(each):.3g}" for each in (raw, stated, filtered))]


if __name__ == "__main__":
    nh3, co2 = worst_noise_free_errors()
    print_table(
        ["Gas", "Worst error without noise"], [["NH3", f"{nh3:.2%}"], ["CO2", f"{co2:.2%}"]]
    )
    print_table(["Gas", "Raw error", "Stated by the fit", "De-noised error"], run_rows(range(8)))
