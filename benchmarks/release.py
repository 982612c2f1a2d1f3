"""Times this checkout against release 410e6df, in turns, and prints the ratios of the medians.

It takes the release from git, and lets both compile their kernels first. To spare that wait, name a
folder that holds the release already. Use a quiet machine.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from scoring import print_table

RELEASE = "410e6df"
CHECKOUT = Path(__file__).resolve().parents[1]

# Runs an experiment for each seed that it is sent, and answers with the cost of a simulated second.
WORKER = """
import json, sys, tempfile, time
from benchtwin import run_experiment

for seed in sys.stdin:
    out = tempfile.mkdtemp(dir=".")
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    run = run_experiment(sys.argv[1], seed=int(seed), out=out)
    spent_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
    print(json.dumps([each / run.duration_s for each in spent_s]), flush=True)
"""


def unpack_release(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def environment(checkout):
    # Idle BLAS threads spin, which would count as CPU time.
    return os.environ | {"PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}


@contextmanager
def simulated_second(experiment, checkout, folder):
    """Give a function from a seed to the CPU and wall time, in a process that stays warm."""
    with subprocess.Popen(
        [sys.executable, "-c", WORKER, experiment],
        cwd=folder,
        env=environment(checkout),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:

        def measure(seed):
            print(seed, file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline() or sys.exit(f"{checkout} failed."))

        yield measure


@contextmanager
def whole_command(experiment, checkout, folder):
    """The same for a new process each time. Windows does not tell a child's CPU time."""

    def clocks_s():
        spent = os.times()
        return np.array([spent.children_user + spent.children_system, time.perf_counter()])

    def measure(seed):
        command = [sys.executable, "-m", "benchtwin", "run", experiment, "--seed", str(seed)]
        start_s = clocks_s()
        subprocess.run(
            command, cwd=folder, env=environment(checkout), capture_output=True, check=True
        )
        return clocks_s() - start_s

    yield measure


# The last number is the turns in a round. A `btex` run is short, and its length varies by seed.
CONTESTS = [
    ("A simulated second of `btex`, µs", simulated_second, "btex", 1e6, 1 / 2, 10),
    ("A simulated second of `plume`, µs", simulated_second, "plume", 1e6, 1 / 2, 1),
    ("The whole `run btex` command, ms", whole_command, "btex", 1e3, 2 / 3, 1),
]


def rows(release, folder, rounds):
    for work, timer, experiment, scale, target, count in CONTESTS:
        with ExitStack() as stack:
            sides = [stack.enter_context(timer(experiment, c, folder)) for c in (release, CHECKOUT)]
            turns = [[measure(seed) for measure in sides] for seed in range(rounds * count + 1)]
        medians = scale * np.median(turns[1:], axis=0)  # The first turn fills the caches.
        for clock, (then, now) in zip(("CPU", "wall"), medians.T, strict=True):
            if then:
                verdict = f"{target:.2f}" + ", missed" * bool(now / then > target)
                yield work, clock, f"{then:.0f}", f"{now:.0f}", f"{now / then:.2f}", verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?", type=Path, help="a checkout of the release")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        release = (arguments.release or unpack_release(Path(folder, "release"))).resolve()
        if not (release / "src" / "benchtwin").is_dir():
            parser.error(f"{release} has no src/benchtwin.")
        print_table(
            ["Work", "Time", "Release", "Now", "Ratio", "Target"],
            rows(release, folder, arguments.rounds),
        )


if __name__ == "__main__":
    main()
