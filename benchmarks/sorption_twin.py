"""How often the bundled sorption experiments are right, each seed with its own films.

python benchmarks/sorption_twin.py [SEEDS]
"""

import sys
import tempfile

import numpy as np

from benchtwin import run_experiment
from scoring import print_table
from sorption import percent

BOTTLE = "twin.liquids.bottles.sample"


def runs(experiment, seeds, settings=lambda seed: {}):
    for seed in range(seeds):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield run_experiment(experiment, seed=seed, settings=settings(seed), out=folder)


def length_s(run):
    return run.exposures[0].end_s - run.exposures[0].start_s


def honesty(experiment, seeds):
    hits, lengths_s, timeouts = [], [], []
    for run in runs(experiment, seeds):
        hits.append([abs(r.value - r.truth) <= 1.96 * r.sd for r in run.results.values()])
        lengths_s.append(length_s(run))
        timeouts.append(run.events["text"].str.startswith("gave up").any())
    coverage, timed_out = percent(np.mean(hits, axis=0), 0), percent([np.mean(timeouts)], 0)
    return f"`{experiment}`", coverage, f"{np.median(lengths_s):.0f}", timed_out


def benzene_verdicts(label, seeds, settings):
    """It is ruled out at a probability under 0.1, and reported when over its detection limit."""
    verdicts, lengths_s = [], []
    for run in runs("btex", seeds, settings):
        probability = run.estimates["mixture"]["benzene_probability"].iloc[-1]
        verdicts.append([probability < 0.1, not run.results["benzene"].is_below_limit])
        lengths_s.append(length_s(run))
    return label, seeds, *np.sum(verdicts, axis=0), f"{np.median(lengths_s):.0f}"


def beside_ethylbenzene(*levels_ppb):
    return lambda seed: {
        BOTTLE: {"benzene_ppb": levels_ppb[seed % len(levels_ppb)], "ethylbenzene_ppb": 500}
    }


def toluene(**settings):
    return lambda seed: {BOTTLE: {"toluene_ppb": 300}} | settings


def main(seeds):
    cases = [
        ("200 to 350 ppb of benzene", seeds, beside_ethylbenzene(200, 250, 300, 350)),
        ("No benzene", seeds, beside_ethylbenzene(0)),
        ("300 ppb of toluene alone", seeds // 5, toluene()),
        ("The same, named as an interferent", seeds // 5, toluene(interferents="toluene")),
    ]
    print_table(
        ["Sample", "Runs", "Benzene ruled out", "Benzene reported", "Median exposure, s"],
        (benzene_verdicts(*case) for case in cases),
    )
    print_table(
        ["Experiment", "In the 95 % interval, %", "Median exposure, s", "Timed out, %"],
        (honesty(experiment, seeds) for experiment in ("btex", "btex-array")),
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
