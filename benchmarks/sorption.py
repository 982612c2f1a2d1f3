"""The default sorption estimators beside the thesis's methods, on synthetic curves.

python benchmarks/sorption.py [SEEDS]
"""

import sys
from functools import partial
from itertools import combinations

import numpy as np

from benchtwin import CoatingCalibration, MixtureEstimator
from benchtwin.estimation.papers import sothivelr
from benchtwin.simulator.physics.coatings import THESIS_COATINGS
from scoring import print_table, rms

NOISE_HZ = 8.0
START_S = 900.0
PAIR_PPB = {"benzene": 650, "ethylbenzene": 400}
TRIO_PPB = {"benzene": 1000, "toluene": 500, "ethylbenzene": 400}
ARRAY = ("PEA", "PECH", "PIB")


def rise(since_s, tau_s):
    return -np.expm1(-np.maximum(since_s, 0) / tau_s)


def calibration(coatings, analytes, *, exact=True):
    """The thesis's tables, with or without their standard deviations."""
    keys = ["sensitivity_hz_per_ppm", "tau_s"] + ([] if exact else ["sensitivity_sd", "tau_sd"])
    tables = {
        c: {a: {key: getattr(THESIS_COATINGS[c][a], key) for key in keys} for a in analytes}
        for c in coatings
    }
    return CoatingCalibration.parse({"coatings": tables})


def hz_per_ppb(time_s, coating, analyte):
    sorption = THESIS_COATINGS[coating][analyte]
    return -sorption.sensitivity_hz_per_ppm / 1000 * rise(time_s - START_S, sorption.tau_s)


def btex_times_s(minutes):
    return np.arange(0, START_S + 60 * minutes + 1, 12.0)


def btex_record(random, coatings, sample_ppb, minutes, outlier_share=0.0):
    """Times, and a column of shifts for each coating, on a drift of up to 10 Hz/min."""
    time_s = btex_times_s(minutes)
    shape = (len(time_s), len(coatings))
    shift_hz = np.transpose(
        [sum(ppb * hz_per_ppb(time_s, c, a) for a, ppb in sample_ppb.items()) for c in coatings]
    )
    shift_hz += np.outer(time_s / 60, random.uniform(-10, 10, len(coatings)))
    shift_hz += random.normal(0, NOISE_HZ, shape)
    spikes_hz = random.uniform(500, 900, shape) * random.choice([-1, 1], shape)
    return time_s, shift_hz + spikes_hz * (random.random(shape) < outlier_share)


def cramer_rao(coatings, sample_ppb, minutes):
    """The least relative error of each analyte, with each coating's level and slope unknown."""
    time_s = btex_times_s(minutes)
    responses = [[hz_per_ppb(time_s, c, a) for c in coatings] for a in sample_ppb]
    lines = np.kron(np.eye(len(coatings)), np.vander(time_s, 2))
    design = np.column_stack([*map(np.concatenate, responses), lines])
    variances = np.linalg.inv(design.T @ design).diagonal()[: len(sample_ppb)]
    return NOISE_HZ * np.sqrt(variances) / list(sample_ppb.values())


def measure(estimator, time_s, readings):
    estimator.begin_exposure(START_S)
    estimator.end_exposure(time_s[-1])
    estimator.update_all(time_s, readings)
    return estimator.latest


def score(estimates, sds, truth):
    """The relative RMS errors, and the shares of 95 % intervals that hold the truth."""
    errors = np.subtract(estimates, truth)
    return rms(errors, axis=0) / np.abs(truth), np.mean(
        np.abs(errors) <= 1.96 * np.array(sds), axis=0
    )


def mixture_score(method, coatings, sample_ppb, minutes, seeds, outlier_share=0.0):
    estimates, sds = [], []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        record = btex_record(random, coatings, sample_ppb, minutes, outlier_share)
        found = measure(method(calibration(coatings, sample_ppb)), *record)
        estimates.append([found[f"{analyte}_ppb"] for analyte in sample_ppb])
        sds.append([found[f"{analyte}_ppb_sd"] for analyte in sample_ppb])
    return score(estimates, sds, list(sample_ppb.values()))


def coverage_with_drawn_taus(coating, sample_ppb, minutes, seeds):
    """How often each analyte's `_sd` interval holds the truth, if films scatter as in the table."""
    time_s, hits = btex_times_s(minutes), []
    for random in map(np.random.default_rng, range(seeds)):
        shift_hz = random.uniform(-10, 10) * time_s / 60 + random.normal(0, NOISE_HZ, len(time_s))
        for analyte, ppb in sample_ppb.items():
            hz_per_ppm, _, tau_s, tau_sd, *_ = THESIS_COATINGS[coating][analyte]
            own_tau_s = tau_s * np.exp(random.normal(0, tau_sd / tau_s))
            shift_hz -= hz_per_ppm * ppb / 1000 * rise(time_s - START_S, own_tau_s)
        estimator = MixtureEstimator(calibration([coating], sample_ppb, exact=False))
        measure(estimator, time_s, shift_hz)
        found = estimator.latest
        hits.append(
            [
                abs(found[f"{a}_ppb"] - ppb) <= 1.96 * found[f"{a}_ppb_sd"]
                for a, ppb in sample_ppb.items()
            ]
        )
    return np.mean(hits, axis=0)


def share_identified(size, seeds):
    """Of samples of `size` analytes, 500 to 1000 ppb each: just those are over 90 % likely."""
    subsets, hits = list(combinations(TRIO_PPB, size)), 0
    for seed in range(seeds):
        random, present = np.random.default_rng(seed), subsets[seed % len(subsets)]
        record = btex_record(random, ARRAY, {a: random.uniform(500, 1000) for a in present}, 6)
        found = measure(MixtureEstimator(calibration(ARRAY, TRIO_PPB)), *record)
        hits += present == tuple(a for a in TRIO_PPB if found[f"{a}_probability"] > 0.9)
    return hits / seeds


def percent(shares, digits=1):
    return ", ".join(f"{100 * share:.{digits}f}" for share in shares)


def mixture_row(label, method, coatings, sample_ppb, minutes, seeds, outlier_share=0.0):
    errors, coverage = mixture_score(method, coatings, sample_ppb, minutes, seeds, outlier_share)
    ratios = ", ".join(f"{r:.2f}" for r in errors / cramer_rao(coatings, sample_ppb, minutes))
    return label, percent(errors), ratios, percent(coverage, 0)


def mixture_rows(seeds):
    for spikes, share, threshold_hz in (("", 0.0, None), (", 5 % outliers", 0.05, 300)):
        kf = partial(sothivelr.MixtureKF, outlier_threshold=threshold_hz, delay_s=0)
        for name, method in (("**Default**", MixtureEstimator), ("Sothivelr's KF", kf)):
            yield mixture_row(
                f"{name}, two{spikes}", method, ["PEA"], PAIR_PPB, 3, 3 * seeds, share
            )
    for label, method, coatings in (
        ("**Default**, three", MixtureEstimator, ["PEA"]),
        ("Sothivelr's KF, three", partial(sothivelr.MixtureKF, delay_s=0), ["PEA"]),
        ("**Default**, three on three coatings", MixtureEstimator, ARRAY),
    ):
        yield mixture_row(label, method, coatings, TRIO_PPB, 6, seeds)


def drawn_tau_rows(seeds):
    for coating, sample_ppb in (("PEA", PAIR_PPB), ("PECH", {"benzene": 2000, "toluene": 800})):
        shares = [coverage_with_drawn_taus(coating, sample_ppb, m, seeds) for m in (2, 6)]
        yield f"{', '.join(sample_ppb).capitalize()} on {coating}", *(percent(s, 0) for s in shares)


def main(seeds):
    header = ["Method, analytes", "RMS error, %", "Times the bound", "In the 95 % interval, %"]
    print_table(header, mixture_rows(seeds))
    print_table(["In the 95 % interval, %", "2 min", "6 min"], drawn_tau_rows(2 * seeds))
    shares = [percent([share_identified(size, seeds)], 0) for size in (1, 2)]
    print_table(["Right set of one analyte, %", "Of two, %"], [shares])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
