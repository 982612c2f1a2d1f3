"""How often the bundled sorption experiments hold the truth, each seed with its own films.

python benchmarks/sorption_twin.py [EXPERIMENT...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchtwin import run_experiment
from sorption import percent, print_header

SEEDS = 100


def summarise(experiment, seeds):
    """The coverage of each result, each exposure's length, and the share of runs that gave up."""
    hits, lengths_s, timeouts = [], [], 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for seed in range(seeds):
            run = run_experiment(experiment, seed=seed, out=Path(folder, str(seed)))
            hits.append([abs(r.value - r.truth) <= 1.96 * r.sd for r in run.results.values()])
            lengths_s.append(run.exposures[0].end_s - run.exposures[0].start_s)
            timeouts += run.events["text"].str.startswith("gave up").any()
    return np.mean(hits, axis=0), np.array(lengths_s), timeouts / seeds


def main(experiments):
    print_header("Experiment", "In the 95 % interval, %", "Median exposure, s", "Timed out, %")
    for experiment in experiments:
        coverage, lengths_s, timeouts = summarise(experiment, SEEDS)
        cells = percent(coverage, 0), f"{np.median(lengths_s):.0f}", percent([timeouts], 0)
        print(f"| `{experiment}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["btex", "btex-array"])
