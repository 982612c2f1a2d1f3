"""What the report of a recording shows, with or without an estimate."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from benchtwin.errors import InputError
from benchtwin.recordings.estimating import RecordingEstimate
from benchtwin.recordings.readers.recording import Recording
from benchtwin.reports.content import Content, Origin, public_name
from benchtwin.reports.series import Columns, EstimatedStream
from benchtwin.store.results import minutes_and_seconds

_MOST_SIGNALS_DRAWN = 16


def content_of_recording(
    subject: Recording | RecordingEstimate, signals: Sequence[str] | None = None
) -> Content:
    """Gather a recording's report, with these `signals`, those estimated from, or the first few."""
    if isinstance(subject, RecordingEstimate):
        return _with_estimate(subject, signals)
    if not isinstance(subject, Recording):
        raise InputError(
            f"a {type(subject).__name__} has no report. Give a run (from `load_run`), a recording"
            " (from `read_recording`) or its estimate, a calibration, a comparison or a sweep."
        )
    filled = subject.table.iloc[:, 1:].select_dtypes("number").dropna(axis=1, how="all")
    numbers = list(filled.columns)
    content = _of_readings(subject, signals or numbers[:_MOST_SIGNALS_DRAWN])
    if not signals and numbers[_MOST_SIGNALS_DRAWN:]:
        content.facts.append(f"the first {_MOST_SIGNALS_DRAWN} of {len(numbers)} columns")
    return content


def _of_readings(recording: Recording, signals: Sequence[str]) -> Content:
    time_s = recording.table["time_s"].to_numpy()
    table = recording.signals(signals) if signals else recording.table[[]]
    units = {name: recording.units.get(name, "") for name in table.columns}
    columns = np.vstack([time_s, table.to_numpy(float).T])
    return Content(
        title=recording.path.name,
        source=recording.path,
        origin=Origin("Recording", "Read from a file.", is_simulated=False),
        facts=[f"{len(time_s):,} readings", minutes_and_seconds(time_s[-1] - time_s[0])],
        span_s=(time_s[0], time_s[-1]),
        streams=[EstimatedStream(Columns("", units, {"signals": list(units)}, columns))],
        provenance={
            "File": str(recording.path),
            "Signals": ", ".join(units),
            "Rows used": f"from {time_s[0]:.12g} to {time_s[-1]:.12g} s",
            "Time zero": recording.origin,
            "Notes on reading": "; ".join(recording.notes),
            "Software": f"benchtwin {version('benchtwin')}",
        },
    )


def _with_estimate(estimate: RecordingEstimate, signals: Sequence[str] | None) -> Content:
    estimator, inputs = estimate.estimator, estimate.signal_units
    content = _of_readings(estimate.recording, signals or list(inputs))
    signal_unit = next(iter(inputs.values()))
    units = {
        name: signal_unit if unit is None else unit for name, unit in estimator.columns.items()
    }
    details = {
        "inputs": list(inputs),
        "findings": estimator.findings,
        "takes_exposures": bool(estimate.exposures),
    }
    content.streams[0].estimates.append(
        Columns("", units, details, estimate.table.to_numpy(float).T)
    )
    method = public_name(f"{type(estimator).__module__}.{type(estimator).__name__}")
    return replace(
        content,
        origin=content.origin._replace(note="Estimated afterwards, from a file."),
        results=estimate.results,
        last_estimates=set() if estimate.exposures else set(estimator.findings),
        warnings=estimate.remarks,
        exposures=estimate.exposures,
        provenance=content.provenance | {"Estimator": method},
    )
