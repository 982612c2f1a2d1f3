"""The laser bench: the retrieval's bias without noise, and the cases of Leleux et al."""

import itertools

import numpy as np

from benchtwin import DenoiseEstimator
from benchtwin.bench.bench_file import BenchFile
from benchtwin.estimation.papers.leleux import VarianceRatioFilter, retrieve
from benchtwin.experiments.script import find_bench_file
from benchtwin.simulator.physics.gas_cell import GasCell
from benchtwin.simulator.physics.laser import Laser, LaserSettings, Scan
from benchtwin.simulator.world import World
from scoring import print_table, rms

SCAN = Scan(center_per_cm=6528.825, span_per_cm=0.3, path_m=36)
FRACTION = np.arange(500) / 500
WAVENUMBER_PER_CM = SCAN.center_per_cm + SCAN.span_per_cm * (FRACTION - 0.5)
NOISE_FREE = {"noise": 0, "etalons": ()}
CASES = [  # Each has its stretches of NH3 and CO2 in ppm, and the paper's improvement for each gas.
    ("Fig. 3: steady", [(4, 2000)] * 2, {"NH3": 6, "CO2": 2}),
    ("Fig. 4: CO2 from 8000 to 2000 ppm", [(4, 8000), (4, 2000)], {"NH3": 6, "CO2": 2.5}),
    ("NH3 from 10 to 40 ppm", [(10, 2000), (40, 2000)], {"NH3": 7.5}),
]
STRETCH_READINGS, SETTLING_READINGS = 500, 100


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


def paper_rows():
    """The paper's measure: the scatter of the readings over that of the filtered values."""
    bundled = BenchFile.load(find_bench_file("trace-gas")).document["twin"]["laser"]
    physics = {key: bundled[key] for key in ("scatter", "etalons")}
    seeds = itertools.count()
    for case, mixtures, improvements in CASES:
        found = [retrievals(STRETCH_READINGS, *each, next(seeds), **physics) for each in mixtures]
        for gas, improvement in improvements.items():
            raw = np.ravel([[getattr(r, f"{gas.lower()}_ppm") for r in each] for each in found])
            truth = np.repeat([each[gas == "CO2"] for each in mixtures], STRETCH_READINGS)
            rows = np.arange(len(raw))
            is_settled = rows % STRETCH_READINGS >= SETTLING_READINGS
            filters = VarianceRatioFilter(), DenoiseEstimator()
            filtered = [each.update_all(60 * rows, raw)["value"] for each in filters]
            scatter, *errors = (rms((each - truth)[is_settled]) for each in (raw, *filtered))
            yield [
                case,
                gas,
                f"{scatter:.3g}",
                improvement,
                *(f"{scatter / e:.1f}" for e in errors),
            ]


if __name__ == "__main__":
    nh3, co2 = worst_noise_free_errors()
    print_table(
        ["Gas", "Worst error without noise"], [["NH3", f"{nh3:.2%}"], ["CO2", f"{co2:.2%}"]]
    )
    print_table(["Case", "Gas", "Raw (ppm)", "The paper", "Our version", "Default"], paper_rows())
