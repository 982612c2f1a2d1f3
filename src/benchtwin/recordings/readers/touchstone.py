"""Touchstone files in and out, through scikit-rf."""

import io
import itertools
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchtwin.errors import InputError, require_extra
from benchtwin.files.text import AnyPath, write_text
from benchtwin.recordings.readers.decoding import decode_lines, read_bytes
from benchtwin.recordings.readers.numbers import OVERLOAD
from benchtwin.store.export import file_stems
from benchtwin.store.reader import StoredRun


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(s\d\d?p|ts)", path.suffix.lower()))


def read_comments(path: Path) -> list[str]:
    return [line.strip("! \t") for line in _lines(path) if line.lstrip().startswith("!")]


def read_sweep(path: Path) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The frequencies in Hz, and S by frequency, port out and port in."""
    require_extra("files", "skrf")
    # Not `skrf.Network(path)`, which would try to unpickle the file, and so run what is in it.
    from skrf.io.touchstone import Touchstone

    data = (line.partition("!")[0].strip() for line in _lines(path))
    # Programs on European PCs write decimal commas here too.
    file = io.StringIO("\n".join(filter(None, data)).replace(",", "."))
    file.name = f"sweep{path.suffix.lower()}"
    try:
        with warnings.catch_warnings(action="ignore"):
            frequency_hz, s = Touchstone(file).get_sparameter_arrays()
    except Exception as error:  # scikit-rf checks little, and fails where the damage shows.
        raise InputError(f"is not a Touchstone file, or is cut short: {error}.") from None
    if len(frequency_hz) < 3 or not (np.diff(frequency_hz) > 0).all():
        raise InputError("needs at least three frequencies, in rising order.")
    if not ((np.abs(s) < OVERLOAD).all() and (np.abs(frequency_hz) < OVERLOAD).all()):
        raise InputError("holds overloads, or values that are not numbers.")
    return frequency_hz, s


def export_traces(run: StoredRun, out: AnyPath) -> list[Path]:
    """Write each sweep of a run as `<line>_<number>.s2p`, with its time in a comment."""
    require_extra("files", "skrf")
    import skrf

    counts = Counter(line for _, line, _ in run.traces())
    if not counts:
        raise InputError(f"the run in {run.folder} stored no network-analyzer traces.")
    stems = dict(zip(counts, file_stems(counts), strict=True))
    numbers = {line: itertools.count(1) for line in counts}
    paths = []
    for time_s, line, trace in run.traces():
        s = np.zeros((len(trace.s21), 2, 2), complex)
        s[:, 1, 0] = trace.s21
        network = skrf.Network(frequency=skrf.Frequency.from_f(trace.frequency_hz, unit="Hz"), s=s)
        network.comments = f" line = {stems[line]}\n time_s = {time_s!r}\n Only S21 was measured."
        text = network.write_touchstone("sweep", return_string=True, skrf_comment=False)
        paths.append(write_text(Path(out, f"{stems[line]}_{next(numbers[line]):06d}.s2p"), text))
    return paths


def _lines(path: Path) -> list[str]:
    return decode_lines(read_bytes(path), None, [])
