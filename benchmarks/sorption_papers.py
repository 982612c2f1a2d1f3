"""The cases of Sothivelr's and Wenzel's tables, each by that paper's own measure.

python benchmarks/sorption_papers.py [SEEDS]

Their recordings are not published, so each case is simulated from the paper's fitted values.
"""

import sys
from functools import partial
from itertools import combinations

import numpy as np
from scipy.signal import lfilter

from benchtwin import CoatingCalibration, MixtureEstimator, TransientEstimator
from benchtwin.estimation.papers import sothivelr, wenzel
from scoring import print_table
from sorption import NOISE_HZ, START_S, btex_times_s, measure, percent, rise

DELAY_S, MIXING_S = 15, 8
TIME_S = btex_times_s(12)

# The fitted shift in Hz and time constant, the tabulated one, and the thesis's errors by minute.
SINGLES = {
    "5.1, ethylbenzene": (-1820, 202.36, 204, {2: 10.5, 3: 6.3, 4: 3.5}),
    "5.2, benzene": (-210, 35.15, 34.6, {1: 7.5, 2: 2.8, 3: 2.1}),
    "5.3, toluene": (-560, 79.63, 76.7, {3: 5.4, 4: 3.1, 5: 1.8}),
}
# Each analyte's fitted shift in Hz and time constant.
PEA = {"benzene": (-160, 36.1), "ethylbenzene": (-880, 204)}
PECH = {"benzene": (-320, 34.6), "toluene": (-260, 92.6)}
PAIRS = {
    "5.5, PEA, EKF": (PEA, sothivelr.MixtureEKF, {2: (13.1, 23.9), 3: (4.9, 2.3), 4: (2.9, 3.2)}),
    "5.6, PECH, EKF": (PECH, sothivelr.MixtureEKF, {4: (8.3, 20.2), 6: (13.7, 12.9)}),
    "5.7, PEA, KF": (PEA, sothivelr.MixtureKF, {5: (23.3, 9.5), 7: (14.3, 5.2)}),
    "5.8, PECH, KF": (PECH, sothivelr.MixtureKF, {4: (10.4, 20.9), 6: (13.0, 13.9)}),
}
APPENDIX_TAUS_S = {"benzene": 29.78, "toluene": 82.88, "ethylbenzene": 179}

PHOSMET_HZ = np.array([-4800.0, -9500.0, -14300.0])
PHOSMET_STARTS_S = 3600 + 12_000 * np.arange(3.0)
PHOSMET_TAU_S = 1200.0


def thesis_record(seed, parts):
    """Responses behind the twin's inlet, on a straight drift of up to 10 Hz/min."""
    random, since_s = np.random.default_rng(seed), TIME_S - START_S - DELAY_S
    shift_hz = random.normal(random.uniform(-10, 10) * TIME_S / 60, NOISE_HZ)
    for hz, tau_s in parts:
        lags = tau_s * rise(since_s, tau_s) - MIXING_S * rise(since_s, MIXING_S)
        shift_hz += hz * lags / (tau_s - MIXING_S)
    return shift_hz


def in_hertz(taus_s):
    """A calibration under which a ppb is a fall of 1 Hz."""
    film = {name: {"sensitivity_hz_per_ppm": 1000, "tau_s": tau} for name, tau in taus_s.items()}
    inlet = {"delay_s": DELAY_S, "mixing_s": MIXING_S}
    return CoatingCalibration.parse({"coatings": {"film": film}, "inlet": inlet})


def against_the_fit(new_fit, methods, parts, minutes, seeds):
    """Median differences from a fit to all the data, by method, minute and finding.

    As in the thesis, the minutes count from the sample's arrival.
    """
    rows = np.searchsorted(TIME_S, START_S + DELAY_S + MIXING_S + 60 * np.array(minutes))

    def findings(estimator, shift_hz):
        estimator.begin_exposure(START_S)
        table = estimator.update_all(TIME_S, shift_hz)
        return np.transpose([table[column][rows] for column in estimator.findings.values()])

    differences = []
    for seed in range(seeds):
        shift_hz = thesis_record(seed, parts)
        fitted = findings(new_fit(), shift_hz)
        differences.append([np.abs(findings(new(), shift_hz) / fitted - 1) for new in methods])
    return np.median(differences, axis=0)


def single_rows(seeds):
    for case, (hz, tau_s, tabulated_s, thesis) in SINGLES.items():
        ekf = partial(sothivelr.SingleAnalyteEKF, tabulated_s)
        methods = [ekf, partial(TransientEstimator, tau_s=tabulated_s), TransientEstimator]
        fit = sothivelr.SingleAnalyteFit
        found = against_the_fit(fit, methods, [(hz, tau_s)], list(thesis), seeds)
        listed = (", ".join(map(str, each)) for each in (thesis, thesis.values()))
        yield case, *listed, *(percent(each[:, 0]) for each in found)


def pair_rows(seeds):
    for case, (parts, kind, thesis) in PAIRS.items():
        known = in_hertz({name: tau_s for name, (_, tau_s) in parts.items()})
        fit, *methods = (
            partial(each, known) for each in (sothivelr.MixtureFit, kind, MixtureEstimator)
        )
        found = against_the_fit(fit, methods, parts.values(), list(thesis), seeds)
        for n, (minute, errors) in enumerate(thesis.items()):
            yield case, minute, ", ".join(map(str, errors)), *map(percent, found[:, n])


def share_of_pairs_found(method, seeds):
    """Of pairs of 300 Hz each, how often the two largest findings are those two."""
    pairs, hits = list(combinations(APPENDIX_TAUS_S, 2)), []
    for seed in range(seeds):
        pair = pairs[seed % len(pairs)]
        shift_hz = thesis_record(seed, [(-300, APPENDIX_TAUS_S[name]) for name in pair])
        found = measure(method(in_hertz(APPENDIX_TAUS_S)), TIME_S, shift_hz)
        hits.append(min(APPENDIX_TAUS_S, key=lambda name: found[f"{name}_ppb"]) not in pair)
    return np.mean(hits)


def wenzel_trial(method, seed):
    """The relative errors and sds at the ends of three exposures, in the paper's simulation.

    It has 15 Hz of noise, 2 % fluctuation of the concentration, and a sine as its baseline.
    """
    random, time_s = np.random.default_rng(seed), np.arange(0, PHOSMET_STARTS_S[-1] + 12_001, 30.0)
    since_s, kept = time_s[:, np.newaxis] - PHOSMET_STARTS_S, np.exp(-30 / PHOSMET_TAU_S)
    supply_hz = (
        ((since_s > 0) & (since_s <= 6000)) @ PHOSMET_HZ * random.normal(1, 0.02, len(time_s))
    )
    turns = random.random() + time_s / (3600 * random.uniform(4, 8))
    shift_hz = lfilter([1 - kept], [1, -kept], supply_hz) + 2000 * np.sin(2 * np.pi * turns)
    estimator = method()
    for start_s in PHOSMET_STARTS_S:
        estimator.begin_exposure(start_s)
        estimator.end_exposure(start_s + 6000)
    table = estimator.update_all(time_s, random.normal(shift_hz, 15))
    ends = np.searchsorted(time_s, PHOSMET_STARTS_S + 6000)
    return table["response"][ends] / PHOSMET_HZ - 1, table["response_sd"][ends] / -PHOSMET_HZ


def wenzel_rows(seeds):
    for label, paper, method in (
        ("KF, time constant known", "11.1, 1.1, 2.1", partial(wenzel.DriftKF, PHOSMET_TAU_S)),
        ("**Default**, known", "", partial(TransientEstimator, tau_s=PHOSMET_TAU_S)),
        ("Bank of EKFs, unknown", "13.3, 3.2, 1.4", partial(wenzel.DriftEKFBank, 1500)),
        ("**Default**, unknown", "", TransientEstimator),
        ("Linear interpolation", "46.7, 17.9, 17.5", partial(wenzel.BaselineDifference, "linear")),
        ("Cubic interpolation", "13.3, 3.2, 8.4", partial(wenzel.BaselineDifference, "cubic")),
    ):
        errors, sds = np.abs(np.swapaxes([wenzel_trial(method, s) for s in range(seeds)], 0, 1))
        held = percent([np.mean(errors <= 1.96 * sds)], 0)
        yield label, paper, percent(np.median(errors, axis=0)), held, percent([sds.max()])


def main(seeds):
    ours = ["Our version", "Default"]
    print_table(["Table", "Minutes", "Thesis", *ours, "Default, no τ given"], single_rows(seeds))
    print_table(["Table", "Minutes", "Thesis", *ours], pair_rows(seeds))
    shares = (share_of_pairs_found(m, 2 * seeds) for m in (sothivelr.BestPairEKF, MixtureEstimator))
    print_table(ours, [[percent([share], 0) for share in shares]])
    header = ["Method", "Table I", "Ours", "In the 95 % interval, %", "Largest sd, %"]
    print_table(header, wenzel_rows(seeds))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
