"""Error and coverage of `calibrate coating`, on curves whose true parameters are known."""

import sys
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from benchtwin import MixtureEstimator
from benchtwin.estimation.fitting.coatings import Curve, Standard, fit_coatings
from benchtwin.simulator.physics.drift import Drift, DriftSettings
from scoring import print_table, rms

TRUE = {"benzene": (244, 36.1), "ethylbenzene": (2240, 204), "phosmet": (953, 1200)}
# The third is weaker than what a slowly desorbing film still holds, and the fourth is a blank.
SAMPLES_PPB = [1500, 3000, 600, 0, 1000]


class Design(NamedTuple):
    standards: list[Standard]
    interval_s: float = 12
    noise_hz: float = 8
    delay_s: float = 15
    mixing_s: float = 8
    drift: DriftSettings = DriftSettings(
        linear_hz_per_min=4, sine_hz=20, sine_period_s=14_400, random_hz_per_min=1
    )


def series(analytes_and_ppb, length_s):
    return [
        Standard(length_s * (2 * n + 1), length_s * (2 * n + 2), analyte, ppb)
        for n, (analyte, ppb) in enumerate(analytes_and_ppb)
    ]


BTEX = [("benzene", 1000), ("benzene", 2000), ("ethylbenzene", 500), ("ethylbenzene", 1000)]
PHOSMET = [("phosmet", 5000), ("phosmet", 10_000), ("phosmet", 15_000)]
DESIGNS = {
    "benzene once": Design(series(BTEX[:1], 900)),
    "ethylbenzene once": Design(series(BTEX[3:], 900)),
    "both, twice each": Design(series(BTEX, 900)),
    "phosmet three times": Design(
        series(PHOSMET, 6000), 30, 15, 30, 60, DriftSettings(sine_hz=2000)
    ),
}


def curve(design, seed):
    """One reading in a hundred is a spike."""
    random = np.random.default_rng(seed)
    end_s = design.standards[-1].end_s + design.standards[0].start_s
    time_s = np.arange(random.uniform(0, design.interval_s), end_s, design.interval_s)
    drift = Drift(design.drift, random)
    shift_hz = random.normal([drift.offset_hz(t) for t in time_s], design.noise_hz)
    shift_hz += (random.random(len(time_s)) < 0.01) * random.normal(0, 400, len(time_s))
    for start_s, end_s, analyte, ppb, _ in design.standards:
        (hz_per_ppm, tau_s), mixing_s = TRUE[analyte], design.mixing_s
        t = np.maximum(time_s - design.delay_s - [[start_s], [end_s]], 0)
        left = (tau_s * np.exp(-t / tau_s) - mixing_s * np.exp(-t / mixing_s)) / (tau_s - mixing_s)
        shift_hz += hz_per_ppm * ppb / 1000 * (left[0] - left[1])
    return Curve("curve", "film", time_s, shift_hz, design.standards)


def trial(design, seed):
    """Rows of value, standard deviation and truth: sensitivity, tau, delay and mixing."""
    fitted = fit_coatings([curve(design, seed)], print)
    analyte, inlet = design.standards[0].analyte, fitted.inlet
    film = fitted.coatings["film"][analyte]
    return [
        (film.sensitivity_hz_per_ppm, film.sensitivity_sd, TRUE[analyte][0]),
        (film.tau_s, film.tau_sd, TRUE[analyte][1]),
        (inlet.delay_s, inlet.delay_sd, design.delay_s),
        (inlet.mixing_s, inlet.mixing_sd, design.mixing_s),
    ]


def score(design, seeds):
    """For each parameter, the relative RMS error and how often the 95 % interval holds."""
    value, sd, truth = np.transpose([trial(design, seed) for seed in range(seeds)])
    errors = rms(value / truth - 1, axis=1)
    return errors, np.mean(np.abs(value - truth) < 1.96 * sd, axis=1)


def slowly_desorbing(levels_ppb, length_s, seed):
    """Toluene on PEA, but five times slower to leave, by numerical integration."""
    time_s = np.arange(0, length_s * (2 * len(levels_ppb) + 1), 6.0)

    def rates(t, loads):
        stage, (cell, film) = int(max(t - 15, 0) // length_s), loads
        supply = levels_ppb[stage // 2] if stage % 2 else 0
        return (supply - cell) / 8, (cell - film) / (76.7 if cell > film else 5 * 76.7)

    ppb = solve_ivp(rates, time_s[[0, -1]], [0, 0], t_eval=time_s, max_step=3, rtol=1e-5).y[1]
    exposures = length_s * np.arange(1, 2 * len(levels_ppb) + 1).reshape(-1, 2)
    return time_s, np.random.default_rng(seed).normal(0.05 * time_s - 0.69 * ppb, 2), exposures


def after_slow_desorption(seed):
    """Calibrate that film, then measure `SAMPLES_PPB`. Gives the film, the errors and their sds."""
    levels_ppb = [1000, 2000, 1500]
    time_s, shift_hz, exposures = slowly_desorbing(levels_ppb, 400, 2 * seed)
    standards = [Standard(*exposures[n], "toluene", ppb) for n, ppb in enumerate(levels_ppb)]
    fitted = fit_coatings([Curve("curve", "PEA", time_s, shift_hz, standards)], print)

    time_s, shift_hz, exposures = slowly_desorbing(SAMPLES_PPB, 240, 2 * seed + 1)
    estimator = MixtureEstimator(fitted)
    for start_s, end_s in exposures:
        estimator.begin_exposure(start_s)
        estimator.end_exposure(end_s)
    table, ends = estimator.update_all(time_s, shift_hz), np.searchsorted(time_s, exposures[:, 1])
    errors_ppb = table["toluene_ppb"][ends] - SAMPLES_PPB
    return fitted.coatings["PEA"]["toluene"], errors_ppb, table["toluene_ppb_sd_total"][ends]


def main(seeds):
    def row(name):
        scores = zip(*score(DESIGNS[name], seeds), strict=True)
        return name, *(f"{100 * error:.1f} % ({100 * held:.0f} %)" for error, held in scores)

    print_table(["Exposures", "Sensitivity", "Time constant", "Delay", "Mixing"], map(row, DESIGNS))
    errors_ppb = [after_slow_desorption(seed)[1] for seed in range(seeds // 3)]
    rows = {"Mean error": np.mean(errors_ppb, axis=0), "RMS error": rms(errors_ppb, axis=0)}
    header = ["Sample, ppb", *map(str, SAMPLES_PPB)]
    print_table(header, ([name, *(f"{e:.1f}" for e in row)] for name, row in rows.items()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
