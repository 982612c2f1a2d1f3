"""What a page tells, whether of a run or of a recording."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

import benchtwin
from benchtwin.errors import unknown
from benchtwin.experiments.scaffold import purpose_of
from benchtwin.recordings.estimating import RecordingEstimate
from benchtwin.reports.series import EstimatedStream, Glance, Series, SeriesReader
from benchtwin.store.reader import StoredRun
from benchtwin.store.results import Exposure, Result, minutes_and_seconds, quote_row

_MOST_STREAMS_DRAWN = 6


class Event(NamedTuple):
    time_s: float
    kind: str
    text: str
    details: dict[str, Any]


class Instrument(NamedTuple):
    name: str
    identity: str
    is_simulated: bool
    last_order: Event | None


@dataclass(frozen=True)
class Account:
    title: str
    origin: str
    """Where the numbers come from, in a word or two."""
    origin_note: str
    is_simulated: bool
    facts: list[str]
    span_s: tuple[float, float]
    results: list[tuple[str, Result]]
    warnings: list[str]
    exposures: list[Exposure]
    streams: list[EstimatedStream]
    """Those that are drawn."""
    provenance: dict[str, str]
    purpose: str = ""
    status: str = "finished"
    error: str = ""
    truth: Series | None = None
    glances: list[Glance] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    instruments: list[Instrument] = field(default_factory=list)
    listings: dict[str, str] = field(default_factory=dict)

    def events_of(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def latest_findings(self) -> Iterator[tuple[str, Result]]:
        """Where each estimate of the drawn streams stands now."""
        for series in (each for stream in self.streams for each in stream.estimates):
            last = dict.fromkeys(series.units, math.nan)
            last.update(zip(series.units, series.columns[1:, -1:].flat, strict=False))
            for name, column in series.details["findings"].items():
                yield name, quote_row(last, column, series.units[column])


def account_of_run(run: StoredRun, reader: SeriesReader, stream: str | None = None) -> Account:
    """Draws one `stream`, or by default the first few."""
    info, glances = run.info, reader.glances()
    names = [glance.name for glance in glances]
    if stream is not None and stream not in names:
        raise unknown("stream", stream, names)
    events = [Event(*row) for row in run.events.itertuples(index=False)]
    simulated_parts = info.get("simulated_parts") or []
    origin, origin_note = _origin(info)
    orders = {e.details.get("instrument"): e for e in events if e.kind == "command"}
    started = f"{datetime.fromisoformat(info['started']):%Y-%m-%d %H:%M %Z}".strip()
    is_seeded = bool(info["simulated"] or simulated_parts)
    bench_settings = {k: v for k, v in info.get("settings", {}).items() if "." in k}
    streams = reader.streams(names[:_MOST_STREAMS_DRAWN] if stream is None else [stream])
    ends_s = [t for s in streams for t in (*s.readings.time_s[:1], *s.readings.time_s[-1:])]
    methods = {each.details.get("estimator", "") for s in streams for each in s.estimates}
    return Account(
        title=info["experiment"],
        origin=origin,
        origin_note=origin_note,
        is_simulated=is_seeded or info.get("served", False),
        facts=[started, f"{minutes_and_seconds(run.duration_s)} of bench time"]
        + [f"seed {info.get('seed')}"] * is_seeded,
        span_s=(min([0.0, *ends_s]), max([run.duration_s, *ends_s])),
        results=list(run.results.items()),
        warnings=list(dict.fromkeys(event.text for event in events if event.kind == "warning")),
        exposures=run.exposures,
        streams=streams,
        provenance={
            "Run": run.folder.absolute().name,
            "Parameters": _listed(info.get("parameters", {}), "{} = {!r}"),
            "Bench settings": _listed(bench_settings, "{} = {!r}"),
            "Estimators": ", ".join(sorted(map(_public_name, methods))),
            "Software": _listed(info.get("versions", {}), "{} {}"),
        },
        purpose=purpose_of(info.get("script", "")),
        status=info["status"],
        error=info.get("error", ""),
        truth=reader.truth(),
        glances=glances,
        events=events,
        instruments=[
            Instrument(name, text, info["simulated"] or name in simulated_parts, orders.get(name))
            for name, text in info.get("instruments", {}).items()
        ],
        listings={"Script": info.get("script", ""), "Bench file": info.get("bench_text", "")},
    )


def account_of_recording(estimate: RecordingEstimate) -> Account:
    recording, estimator, signals = estimate.recording, estimate.estimator, estimate.signal_units
    time_s = estimate.table["time_s"].to_numpy()
    columns = np.vstack([time_s, recording.table[list(signals)].to_numpy(float).T])
    readings = Series("", signals, {"signals": list(signals)}, columns)
    signal_unit = next(iter(signals.values()))
    estimates = Series(
        "",
        {name: signal_unit if unit is None else unit for name, unit in estimator.columns.items()},
        {
            "inputs": list(signals),
            "findings": estimator.findings,
            "takes_exposures": bool(estimate.exposures),
        },
        estimate.table.to_numpy(float).T,
    )
    return Account(
        title=recording.path.name,
        origin="Recording",
        origin_note="Estimated afterwards, from a file.",
        is_simulated=False,
        facts=[f"{len(time_s):,} readings", minutes_and_seconds(time_s[-1] - time_s[0])],
        span_s=(time_s[0], time_s[-1]),
        results=estimate.results,
        warnings=estimate.remarks,
        exposures=estimate.exposures,
        streams=[EstimatedStream(readings, [estimates])],
        provenance={
            "File": str(recording.path),
            "Signals": ", ".join(signals),
            "Rows used": f"from {time_s[0]:.12g} to {time_s[-1]:.12g} s",
            "Time zero": recording.origin,
            "Notes on reading": "; ".join(recording.notes),
            "Estimator": _public_name(f"{type(estimator).__module__}.{type(estimator).__name__}"),
            "Software": f"benchtwin {version('benchtwin')}",
        },
    )


def _origin(info: dict[str, Any]) -> tuple[str, str]:
    if info["simulated"]:
        return "Simulated", "Nothing was measured: all data comes from the twin."
    if info.get("served"):
        return "Served twin", "Run as on hardware, but against simulated instruments."
    if simulated_parts := info.get("simulated_parts"):
        return "Partly simulated", f"The twin stood in for: {', '.join(simulated_parts)}."
    return "On hardware", "Read from the addresses in the bench file." if "bench" in info else ""


def _public_name(class_path: str) -> str:
    name = class_path.rpartition(".")[2]
    return name if name in dir(benchtwin) else class_path


def _listed(values: dict[str, object], form: str) -> str:
    return ", ".join(form.format(*item) for item in values.items())
