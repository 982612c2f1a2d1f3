"""What a report shows, and how that is gathered from a stored run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import benchtwin
from benchtwin.errors import unknown
from benchtwin.experiments.scaffold import purpose_of
from benchtwin.reports.series import Columns, EstimatedStream, SeriesReader, StreamSummary
from benchtwin.store.reader import StoredRun
from benchtwin.store.requests import Waiting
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
    last_command: Event | None


class Origin(NamedTuple):
    """Where the numbers come from."""

    name: str
    note: str
    is_simulated: bool


@dataclass(frozen=True)
class Content:
    """All that the report of a run or of a recording shows."""

    title: str
    origin: Origin
    facts: list[str]
    span_s: tuple[float, float]
    streams: list[EstimatedStream]
    """Those that are drawn."""
    provenance: dict[str, str]
    results: list[tuple[str, Result]] = field(default_factory=list)
    last_estimates: set[str] = field(default_factory=set)
    """The results that are merely where a running estimate stood at the last reading."""
    warnings: list[str] = field(default_factory=list)
    exposures: list[Exposure] = field(default_factory=list)
    source: Path | None = None
    """The file of a recording."""
    purpose: str = ""
    status: str = "finished"
    error: str = ""
    truth: Columns | None = None
    summaries: list[StreamSummary] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    instruments: list[Instrument] = field(default_factory=list)
    listings: dict[str, str] = field(default_factory=dict)
    """The texts of the script and the bench file, by their heading."""
    remaining_s: float = math.nan
    """How much longer a run that is going on should take."""

    @property
    def waiting(self) -> Waiting:
        return Waiting.after(self.events)

    def events_of(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def latest_findings(self) -> Iterator[tuple[str, Result]]:
        """Where each estimate of the drawn streams stands now."""
        for series in (each for stream in self.streams for each in stream.estimates):
            last = dict.fromkeys(series.units, math.nan)
            last.update(zip(series.units, series.values[1:, -1:].flat, strict=False))
            for name, column in series.details["findings"].items():
                yield name, quote_row(last, column, series.units[column])


def content_of_run(
    run: StoredRun,
    reader: SeriesReader,
    stream: str | None = None,
    signals: Sequence[str] | None = None,
) -> Content:
    """Gather a run's report, with one `stream`, some `signals`, or the first few streams."""
    info, summaries = run.info, reader.summaries()
    names = [each.name for each in summaries]
    if stream is not None and stream not in names:
        raise unknown("stream", stream, names)
    events = [Event(*row) for row in run.events.itertuples(index=False)]
    simulated_parts = info.get("simulated_parts") or []
    commands = {e.details.get("instrument"): e for e in events if e.kind == "command"}
    started = f"{datetime.fromisoformat(info['started']):%Y-%m-%d %H:%M %Z}".strip()
    is_seeded = bool(info["simulated"] or simulated_parts)
    bench_settings = {k: v for k, v in info.get("settings", {}).items() if "." in k}
    if signals:
        streams = _with_signals(reader, summaries, signals)
    else:
        streams = reader.streams(names[:_MOST_STREAMS_DRAWN] if stream is None else [stream])
    ends_s = [t for s in streams for t in (*s.readings.time_s[:1], *s.readings.time_s[-1:])]
    methods = {each.details.get("estimator", "") for s in streams for each in s.estimates}
    return Content(
        title=info["experiment"],
        origin=origin_of(info),
        facts=[started, f"{minutes_and_seconds(run.duration_s)} of bench time"]
        + [f"seed {info.get('seed')}"] * is_seeded
        + [f"{key}: {value}" for key, value in info.get("tags", {}).items()],
        span_s=(min([0.0, *ends_s]), max([run.duration_s, *ends_s])),
        results=list(run.results.items()),
        last_estimates={
            name
            for each in run.series
            if not each.details.get("takes_exposures")
            for name in each.details.get("findings", ())
        },
        warnings=list(dict.fromkeys(event.text for event in events if event.kind == "warning")),
        exposures=run.exposures,
        streams=streams,
        provenance={
            "Run": run.folder.absolute().name,
            "Parameters": _listed(info.get("parameters", {}), "{} = {!r}"),
            "Bench settings": _listed(bench_settings, "{} = {!r}"),
            "Estimators": ", ".join(sorted(map(public_name, methods))),
            "Software": _listed(info.get("versions", {}), "{} {}"),
        },
        purpose=purpose_of(info.get("script", "")),
        status=info["status"],
        error=info.get("error", ""),
        truth=reader.truth(),
        summaries=summaries,
        events=events,
        instruments=[
            Instrument(name, text, info["simulated"] or name in simulated_parts, commands.get(name))
            for name, text in info.get("instruments", {}).items()
        ],
        listings={"Script": info.get("script", ""), "Bench file": info.get("bench_text", "")},
    )


def origin_of(info: dict[str, Any]) -> Origin:
    if info["simulated"]:
        return Origin("Simulated", "Nothing was measured: all data comes from the twin.", True)
    if info.get("served"):
        return Origin("Served twin", "Run as on hardware, but against simulated instruments.", True)
    if parts := info.get("simulated_parts"):
        return Origin("Partly simulated", f"The twin stood in for: {', '.join(parts)}.", True)
    note = "Read from the addresses in the bench file." if "bench" in info else ""
    return Origin("On hardware", note, False)


def _with_signals(
    reader: SeriesReader, summaries: Sequence[StreamSummary], wanted: Sequence[str]
) -> list[EstimatedStream]:
    """The streams that have any of the wanted signals, showing only those."""
    signals = {each.name: list(each.latest) for each in summaries}
    known = [name for names in signals.values() for name in names]
    if missing := [name for name in wanted if name not in known]:
        raise unknown("signal", missing[0], known)
    streams = reader.streams([stream for stream in signals if set(wanted) & set(signals[stream])])
    for stream in streams:
        chosen = [name for name in wanted if name in signals[stream.readings.name]]
        stream.readings = replace(stream.readings, details={"signals": chosen})
    return streams


def public_name(class_path: str) -> str:
    """The short name of one of benchtwin's classes, or the whole path of a user's."""
    name = class_path.rpartition(".")[2]
    return name if name in dir(benchtwin) else class_path


def _listed(values: dict[str, object], form: str) -> str:
    return ", ".join(form.format(*item) for item in values.items())
