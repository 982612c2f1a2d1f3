"""Growth with a run's length and a file's size, first use, jitter, and sweeps on two cores.

POSIX only. Give the names of functions below to run only those.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import benchtwin

BENCHTWIN = [sys.executable, "-m", "benchtwin"]
HOURLY_SAMPLES = """
from benchtwin import DelayLinePair, MixtureEstimator

def experiment(run, hours: int):
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.estimate(MixtureEstimator(run.calibration), on=shift)
    run.bench.pump.start(ml_per_min=0.4)
    for _ in range(hours):
        run.wait(3000)
        with run.exposure("sample"):
            run.wait(600)
"""


def measure(*command, **options):
    """The wall time in s and the peak memory in MB of a process."""
    start_s = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([str(part) for part in command], **quiet, **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, command
    return time.perf_counter() - start_s, usage.ru_maxrss / 1024


def days():
    Path("hourly.py").write_text(HOURLY_SAMPLES)
    code = "import benchtwin; benchtwin.run_experiment('hourly.py', bench='btex', settings={})"
    _, (start_s, _), (one_s, one_mb), (ten_s, ten_mb) = (
        measure(sys.executable, "-c", code.format({"hours": hours})) for hours in (1, 0, 24, 240)
    )
    time_ratio = (ten_s - start_s) / (one_s - start_s)
    yield "Ten simulated days against one: time, start-up aside", f"{time_ratio:.1f} times"
    yield "The same: peak memory", f"{ten_mb / one_mb:.2f} times ({ten_mb:.0f} MB)"


def rows():
    times_s = []
    for count in (100, 100, 100_000, 1_000_000):
        signal = np.random.default_rng(0).normal(size=count).round(4)
        pd.DataFrame({"time_s": range(count), "ppm": signal}).to_csv("in.csv", index=False)
        options = ["in.csv", "--signal", "ppm", "--out", "out.csv"]
        times_s.append(measure(*BENCHTWIN, "estimate", "denoise", *options)[0])
    _, start_s, small_s, large_s = times_s
    yield (
        "`estimate denoise`, a million rows against 100,000, start-up aside",
        f"{(large_s - start_s) / (small_s - start_s):.1f} times ({large_s:.0f} s)",
    )


def first_use():
    """A copy of the package in which no cache folder can be made, as in a read-only install."""
    package = shutil.copytree(
        Path(benchtwin.__file__).parent, "site/benchtwin", ignore=lambda *_: ["__pycache__"]
    )
    for folder, _, _ in list(os.walk(package)):
        Path(folder, "__pycache__").touch()
    paths = {"PYTHONPATH": "site", "XDG_CACHE_HOME": str(Path("cache").absolute())}
    first_s, second_s = (
        measure(*BENCHTWIN, "run", "btex", env=os.environ | paths)[0] for _ in range(2)
    )
    yield (
        "`run btex` from a read-only install, first and second",
        f"{first_s:.0f} s, {second_s:.1f} s",
    )


def jitter():
    def script(run):
        run.sample(benchtwin.DelayLinePair(run.bench), every=0.5)
        run.wait(60)

    command = [*BENCHTWIN, "serve", "btex", "--write", "served.toml"]
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        while not Path("served.toml").exists():
            time.sleep(0.1)
        run = benchtwin.run_experiment(script, bench="served.toml", hardware=True)
    finally:
        server.kill()
    time_s = run.readings["shift"]["time_s"][2:]  # The first also sets the analyzer up.
    error_ms = 1000 * ((time_s - time_s.iloc[0] + 0.25) % 0.5)
    error_ms -= error_ms.median()
    yield (
        "Jitter of time stamps in real time, 2 Hz for a minute through `serve`",
        f"{error_ms.std():.1f} ms RMS, {error_ms.abs().max():.1f} ms at most",
    )


def sweeps():
    sweep = [*BENCHTWIN, "sweep", "btex", "--seeds", 300]
    one_s, two_s = (measure(*sweep, "--workers", n, "--out", f"{n}.csv")[0] for n in (1, 2))
    assert Path("1.csv").read_text() == Path("2.csv").read_text()
    yield "A sweep of 300 `btex` runs, two workers against one", f"{one_s / two_s:.2f} times faster"


def main(names):
    print("| Measurement | Result |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for benchmark in (days, rows, first_use, jitter, sweeps):
            if not names or benchmark.__name__ in names:
                for what, result in benchmark():
                    print(f"| {what} | {result} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
