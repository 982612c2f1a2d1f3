"""What the benchmarks share: scores, and tables that can be pasted into the manual."""

import os
import sys
from pathlib import Path

import numpy as np


def rms(errors, axis=None):
    return np.sqrt(np.mean(np.square(errors), axis=axis))


def print_table(header, rows):
    """As Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def data_folder():
    """The measured recordings."""
    if not Path(folder := os.environ.get("BENCHTWIN_DATA", "")).is_dir() or not folder:
        sys.exit("Set BENCHTWIN_DATA to the folder of measured recordings.")
    return Path(folder)
