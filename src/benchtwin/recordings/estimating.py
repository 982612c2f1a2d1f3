"""Runs an estimator over a recording."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchtwin.errors import InputError
from benchtwin.estimation.estimator import Estimator, ExposureEstimator
from benchtwin.notebooks import DisplaysAsReport
from benchtwin.recordings.readers.recording import Recording
from benchtwin.store.results import Exposure, Result, quote

_NO_READINGS = "there is no estimate: the exposure holds no readings"


@dataclass(frozen=True)
class RecordingEstimate(DisplaysAsReport):
    table: pd.DataFrame
    """`time_s` and the estimator's columns, a row for each reading."""
    results: list[tuple[str, Result]]
    """At the end of each exposure or, without any, of the recording."""
    remarks: list[str]
    """One that holds for only some of the exposures names them."""
    recording: Recording
    signal_units: dict[str, str]
    """By the name of each column that was read."""
    estimator: Estimator
    exposures: list[Exposure]


def estimate_recording(
    estimator: Estimator,
    recording: Recording,
    signals: Sequence[str | int],
    exposures: Sequence[tuple[float, float]] = (),
) -> RecordingEstimate:
    """Feed the `signals` columns to a fresh estimator.

    An exposure is a start and an end in s. A run or an Octet file knows its own.
    """
    time_s = recording.table["time_s"].to_numpy()
    inputs = recording.signals(signals)
    units = dict(zip(inputs.columns, map(recording.unit, signals), strict=False))
    readings = inputs.to_numpy()
    scheduled = _schedule(estimator, recording, exposures)
    estimator.preview(time_s, readings)
    parts, results, row = [], [], 0
    remarked_at: defaultdict[str, list[str]] = defaultdict(list)
    for each in scheduled or [Exposure("", -math.inf, math.inf)]:
        first, stop = time_s.searchsorted([each.start_s, each.end_s], side="right")
        parts.append(estimator.update_all(time_s[row:stop], readings[row:stop]))
        row = stop
        # With no reading of its own, the latest estimate is still that of the exposure before.
        is_read = first < stop
        for name, column in estimator.findings.items():
            result = quote(estimator, column, signal_unit=recording.unit(signals[0]))
            result = result if is_read else Result(math.nan, math.nan, result.unit)
            result = replace(result, exposure=each.sample or None, time_s=time_s[stop - 1])
            results.append((name, result))
        for remark in estimator.remarks() if is_read else [_NO_READINGS]:
            remarked_at[remark].append(each.sample)
    parts.append(estimator.update_all(time_s[row:], readings[row:]))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in estimator.columns}
    table = pd.DataFrame({"time_s": time_s, **columns})
    remarks = [
        f"{remark} ({', '.join(own)})" if len(own) < len(scheduled) else remark
        for remark, own in remarked_at.items()
    ]
    return RecordingEstimate(table, results, remarks, recording, units, estimator, scheduled)


def _schedule(
    estimator: Estimator, recording: Recording, exposures: Sequence[tuple[float, float]]
) -> list[Exposure]:
    """Tell the estimator of every exposure ahead of time."""
    first_s, last_s = recording.table["time_s"].iloc[[0, -1]]
    scheduled = [_between(*times) for times in sorted(exposures)]
    if isinstance(estimator, ExposureEstimator) and not exposures:
        own = recording.exposures
        scheduled = [replace(_between(e.start_s, e.end_s), ml_per_min=e.ml_per_min) for e in own]
        if not scheduled:
            raise InputError(
                f"{recording.path}: say when the sample flowed, with --exposure START:END."
            )
    for each in scheduled:
        start_s, end_s = each.start_s, each.end_s
        if not isinstance(estimator, ExposureEstimator):
            raise InputError("this estimator takes no exposures.")
        if not (start_s < end_s and first_s < end_s and start_s < last_s):
            advice = " It must end after it begins." if end_s <= start_s else ""
            raise InputError(
                f"{recording.path}: the exposure {start_s:.12g}:{end_s:.12g} holds none of the"
                f" readings, which run from {first_s:.12g} to {last_s:.12g} s.{advice}"
            )
        if each.ml_per_min is not None:
            estimator.set_flow(each.ml_per_min)
        estimator.begin_exposure(start_s)
        estimator.end_exposure(end_s)
    return scheduled


def _between(start_s: float, end_s: float) -> Exposure:
    return Exposure(f"{start_s:.12g} to {end_s:.12g} s", start_s, end_s)
