"""Runs an estimator over a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchtwin.errors import InputError
from benchtwin.estimation.estimator import Estimator, ExposureEstimator
from benchtwin.experiments.readers.recording import Recording
from benchtwin.experiments.results import Result, quote


@dataclass(frozen=True)
class RecordingEstimate:
    table: pd.DataFrame
    """`time_s` and the estimator's columns, a row for each reading."""
    results: list[tuple[str, Result]]
    """At the end of each exposure or, without any, of the recording."""
    remarks: list[str]


def estimate_recording(
    estimator: Estimator,
    recording: Recording,
    signals: Sequence[str | int],
    exposures: Sequence[tuple[float, float]] = (),
) -> RecordingEstimate:
    """Feed the `signals` columns to a fresh estimator. An exposure is a start and an end in s."""
    time_s = recording.table["time_s"].to_numpy()
    readings = np.column_stack([recording.signal(signal) for signal in signals])
    ends: dict[str | None, float] = {} if exposures else {None: math.inf}
    for start_s, end_s in sorted(exposures):
        if not isinstance(estimator, ExposureEstimator):
            raise InputError("this estimator takes no exposures.")
        if not (start_s < end_s and time_s[0] < end_s and start_s < time_s[-1]):
            raise InputError(
                f"{recording.path}: the exposure {start_s:g}:{end_s:g} holds none of the readings,"
                f" which run from {time_s[0]:g} to {time_s[-1]:g} s."
            )
        estimator.begin_exposure(start_s)
        estimator.end_exposure(end_s)
        ends[f"{start_s:g} to {end_s:g} s"] = end_s
    parts, results, remarks, row = [], [], [], 0
    for exposure, end_s in ends.items():
        stop = int(np.searchsorted(time_s, end_s, side="right"))
        parts.append(estimator.update_all(time_s[row:stop], readings[row:stop]))
        for name, column in estimator.findings.items():
            result = quote(estimator, column, signal_unit="")
            results.append((name, replace(result, exposure=exposure, time_s=time_s[stop - 1])))
        remarks += estimator.remarks()
        row = stop
    parts.append(estimator.update_all(time_s[row:], readings[row:]))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in estimator.columns}
    table = pd.DataFrame({"time_s": time_s, **columns})
    return RecordingEstimate(table, results, list(dict.fromkeys(remarks)))
