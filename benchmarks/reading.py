"""How the time to read a log grows with its rows, beside pandas when it is told the layout.

Give the folder of another checkout to compare with that too.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchtwin import read_recording
from scoring import print_table

# How pandas is told to write and to read each kind of log.
KINDS = {
    "Seconds, commas": ({}, None),
    "ISO dates, commas": ({}, "%Y-%m-%dT%H:%M:%S.%f"),
    "Day-first dates, semicolons, decimal commas": (
        {"sep": ";", "decimal": ","},
        "%d.%m.%Y %H:%M:%S",
    ),
}
TIMER = """
import sys, time
from benchtwin import read_recording
start_s = time.process_time()
read_recording(sys.argv[1])
print(time.process_time() - start_s)
"""


def write_log(path, rows, dialect, date_format):
    values = np.random.default_rng(0).normal(size=(rows, 4)).round(5)
    times = pd.date_range("2024-01-20", periods=rows, freq="s") if date_format else range(rows)
    log = pd.DataFrame(values, pd.Index(times, name="time"), list("abcd"))
    log.to_csv(path, date_format=date_format, **dialect)


def read_with_pandas(path, dialect, date_format):
    dates = {"parse_dates": ["time"], "date_format": date_format} if date_format else {}
    return pd.read_csv(path, **dialect, **dates)


def cpu_s(read, *arguments):
    start_s = time.process_time()
    read(*arguments)
    return time.process_time() - start_s


def cpu_s_in(checkout, path):
    """In a process of its own, which imports that checkout."""
    environment = os.environ | {"PYTHONPATH": str(Path(checkout, "src"))}
    return float(subprocess.check_output([sys.executable, "-c", TIMER, path], env=environment))


def measure(kind, folder, release):
    small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
    write_log(small, 100_000, *KINDS[kind])
    write_log(large, 1_000_000, *KINDS[kind])
    checkouts = [Path(__file__).parents[1], *release]
    turns_s = [[cpu_s_in(checkout, large) for checkout in checkouts] for _ in range(3)]
    own_s, *release_s = np.min(turns_s, axis=0)
    small_s = min(cpu_s(read_recording, small) for _ in range(3))
    peer_s = cpu_s(read_with_pandas, large, *KINDS[kind])
    return kind, *(f"{own_s / other_s:.2f}" for other_s in (1, small_s, peer_s, *release_s))


def main():
    release = sys.argv[1:2]
    header = ["Log of five columns", "A million rows, s", "Against 100,000 rows", "Against pandas"]
    with TemporaryDirectory() as folder:
        rows = (measure(kind, folder, release) for kind in KINDS)
        print_table(header + ["Against the release"] * len(release), rows)


if __name__ == "__main__":
    main()
