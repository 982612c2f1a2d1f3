"""How the time to read a log grows with its rows, beside pandas when it is told the layout."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchtwin import read_recording

# How pandas is told to write and to read each kind of log.
KINDS = {
    "Seconds, commas": ({}, None),
    "ISO dates, commas": ({}, "%Y-%m-%dT%H:%M:%S.%f"),
    "Day-first dates, semicolons, decimal commas": (
        {"sep": ";", "decimal": ","},
        "%d.%m.%Y %H:%M:%S",
    ),
}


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


def main():
    print("| Log of five columns | A million rows, s | Against 100,000 rows | Against pandas |")
    print("|---|---|---|---|")
    with TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        for kind, layout in KINDS.items():
            write_log(small, 100_000, *layout)
            write_log(large, 1_000_000, *layout)
            small_s = np.median([cpu_s(read_recording, small) for _ in range(3)])
            large_s = cpu_s(read_recording, large)
            peer_s = cpu_s(read_with_pandas, large, *layout)
            print(f"| {kind} | {large_s:.1f} | {large_s / small_s:.1f} | {large_s / peer_s:.1f} |")


if __name__ == "__main__":
    main()
