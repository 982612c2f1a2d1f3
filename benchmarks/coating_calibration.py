"""Error and coverage of `calibrate coating`, on curves whose true parameters are known."""

import sys
from typing import NamedTuple

import numpy as np

from benchtwin.estimation.fitting.coatings import Curve, Standard, fit_coatings
from benchtwin.simulator.physics.drift import Drift, DriftSettings
from scoring import print_table, rms

TRUE = {"benzene": (244, 36.1), "ethylbenzene": (2240, 204), "phosmet": (953, 1200)}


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


def main(seeds):
    def row(name):
        scores = zip(*score(DESIGNS[name], seeds), strict=True)
        return name, *(f"{100 * error:.1f} % ({100 * held:.0f} %)" for error, held in scores)

    print_table(["Exposures", "Sensitivity", "Time constant", "Delay", "Mixing"], map(row, DESIGNS))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
