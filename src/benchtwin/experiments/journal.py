"""Where everything that happens in a run goes: to the store first, then to whoever watches."""

import math
import platform
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from benchtwin.bench.twin import Twin
from benchtwin.errors import BenchtwinError, InputError, unknown
from benchtwin.estimation.estimator import Estimator, ExposureEstimator
from benchtwin.experiments.remarks import ExposureRemarks
from benchtwin.experiments.stream import Stream
from benchtwin.files.text import AnyPath
from benchtwin.instruments.clock import Clock
from benchtwin.instruments.roles import Missing, Trace
from benchtwin.store.filesystem import is_on_network_share
from benchtwin.store.results import Result, minutes_and_seconds, quote
from benchtwin.store.writer import RunWriter, claim_folder

_RECORDED_PACKAGES = ("benchtwin", "numba", "numpy", "pyvisa", "pyvisa-py", "scipy", "simpy")
_NETWORK_SHARE = (
    "the run is stored on a network share, where SQLite's locks are unreliable and a lost"
    " connection ends it. Store it on a local disk, and copy it afterwards."
)


class Observer:
    """Is told of a run's progress, after it has been stored. This one shows only hints."""

    def on_start(self, writer: RunWriter) -> None: ...

    def on_event(self, time_s: float, kind: str, text: str) -> None: ...

    def on_reading(self, time_s: float, stream: Stream, findings: Mapping[str, Result]) -> None: ...

    def on_hint(self, text: str) -> None:
        """Tell the person at the bench what to do or type. This is not stored."""
        print(text, file=sys.stderr, flush=True)

    def wants_reading(self) -> bool:
        """Whether to call `on_reading` for this one. Its findings take time to work out."""
        return type(self).on_reading is not Observer.on_reading


@dataclass
class Subscription:
    """An estimator, with the channels that it is fed and the table of its estimates."""

    estimator: Estimator
    inputs: list[tuple[Stream, str]]
    signal_unit: str
    series: int
    finding_columns: dict[str, str]
    remarks: ExposureRemarks | None

    def findings(self) -> dict[str, Result]:
        columns = self.finding_columns
        return {name: quote(self.estimator, columns[name], self.signal_unit) for name in columns}


@dataclass
class OpenExposure:
    """The exposure that is going on."""

    sample: str
    is_concluded: bool = False
    """Its results are stored, and only the switch back to the carrier remains."""
    is_spoilt: bool = False


@dataclass
class _Feed:
    series: int
    subscriptions: list[Subscription] = field(default_factory=list)
    last_time_s: float = -math.inf
    reasons_missing: dict[str, str] = field(default_factory=dict)


class Journal:
    """Stores a run's readings, events and results, and feeds the estimators."""

    def __init__(
        self, writer: RunWriter, clock: Clock, twin: Twin | None, observer: Observer
    ) -> None:
        self.writer = writer
        self.subscriptions: list[Subscription] = []
        self.estimated: set[str] = set()
        """The names of the results that came from estimators."""
        self.problems: list[str] = []
        """What went wrong after the script had ended."""
        self.exposure: OpenExposure | None = None
        self.has_script = True
        """Without one, nothing asks whether a stream is stable."""
        self.holds_errors = False
        """Set as the run ends: a full disk must not keep the bench from its safe state."""
        self._clock = clock
        self.twin = twin
        self._feeds: dict[Stream, _Feed] = {}
        self._series_names = {"truth"}
        self._result_names: set[str] = set()
        self._truth_series: int | None = None
        if twin is not None:
            units = {name: truth.unit for name, truth in twin.world.truths.items()}
            self._truth_series = writer.add_series("truth", "truth", units)
            # By the twin's own clock, so that a replay, which has no twin, reads the same times.
            world = twin.world
            world.announce_fault = lambda text: self._event_at(world.now(), "fault", text, {})
        self.show_to(observer)

    def show_to(self, observer: Observer) -> None:
        self._observer = observer
        self._wants_reading: Callable[[], bool] = getattr(observer, "wants_reading", lambda: True)
        observer.on_start(self.writer)

    def keep(self, *, record: Callable[[], bytes], traffic: Callable[[], bytes]) -> None:
        """Store the JSON that these give with each commit. The record then outlives a kill."""

        def add_entries() -> None:
            self.writer.add_entries("record", record())
            self.writer.add_entries("traffic", traffic())

        self.writer.before_commit = add_entries

    def note(self, **info: object) -> None:
        """Add to the run's `info`, if the disk allows."""
        with suppress(BenchtwinError):
            self.writer.note(**info)

    def event(self, kind: str, text: str, **details: object) -> float:
        """Record an event, and return its time."""
        return self._event_at(self._clock.now(), kind, text, details)

    def _event_at(self, time_s: float, kind: str, text: str, details: object) -> float:
        held = [Exception] if self.holds_errors else []
        with suppress(*held):
            self.writer.add_event(time_s, kind, text, details)
        with suppress(*held):
            self._observer.on_event(time_s, kind, text)
        return time_s

    def hint(self, text: str) -> None:
        with suppress(OSError, ValueError):  # The terminal has gone.
            getattr(self._observer, "on_hint", Observer().on_hint)(text)

    def add_stream(self, name: str, channels: Mapping[str, str], signals: list[str]) -> Stream:
        name = _unused(name, self._series_names)
        stream = Stream(name, channels, signals, keeps_history=self.has_script)
        series = self.writer.add_series("readings", stream.name, channels, signals=signals)
        self._feeds[stream] = _Feed(series)
        return stream

    def subscribe(
        self,
        estimator: Estimator,
        stream: Stream,
        name: str | None,
        inputs: tuple[str, ...],
        *,
        others: Sequence[Stream] = (),
        names_finding: bool = True,
    ) -> None:
        """Feed `estimator` each reading of `stream`, with the latest values of the `others`."""
        findings = estimator.findings
        if names_finding and name and len(findings) == 1:
            findings = dict.fromkeys([name], *findings.values())
        name = name or type(estimator).__name__.removesuffix("Estimator").lower()
        holders = {channel: each for each in (*others, stream) for channel in each.channels}
        signals = [signal for each in (stream, *others) for signal in each.signals]
        for channel in inputs:
            if channel not in holders:
                problem = unknown("channel", channel, signals)
                raise InputError(f"the {name} estimator cannot read {stream.name}: {problem}")
        if len(inputs) != (len(estimator.inputs) or 1):
            raise InputError(
                f"the {name} estimator reads {len(estimator.inputs) or 1} channel(s), not"
                f" {len(inputs)}. Pick from {', '.join(signals)} with `channels=`."
            )
        signal_unit = holders[inputs[0]].channels[inputs[0]]
        series = self.writer.add_series(
            "estimates",
            _unused(name, self._series_names),
            {c: signal_unit if unit is None else unit for c, unit in estimator.columns.items()},
            stream=stream.name,
            inputs=[channel for channel in inputs if holders[channel] is stream],
            other_inputs={c: holders[c].name for c in inputs if holders[c] is not stream},
            findings=findings,
            estimator=f"{type(estimator).__module__}.{type(estimator).__qualname__}",
            takes_exposures=isinstance(estimator, ExposureEstimator),
        )
        remarks = ExposureRemarks(estimator) if isinstance(estimator, ExposureEstimator) else None
        sources = [(holders[channel], channel) for channel in inputs]
        subscription = Subscription(estimator, sources, signal_unit, series, findings, remarks)
        self.subscriptions.append(subscription)
        self._feeds[stream].subscriptions.append(subscription)

    def reading(
        self,
        stream: Stream,
        time_s: float,
        values: Mapping[str, float],
        traces: Mapping[str, Trace] | None = None,
        *,
        with_truth: bool = True,
    ) -> None:
        """Store a reading and feed it to the estimators. One out of order is only stored."""
        feed = self._feeds[stream]
        reading = {channel: float(values.get(channel, math.nan)) for channel in stream.channels}
        if not self.writer.in_transaction(self._take, stream, time_s, reading, traces, with_truth):
            return
        if feed.reasons_missing or Missing in map(type, values.values()):
            self._note_gaps(feed, values)
        if self._wants_reading():
            findings = {k: v for each in feed.subscriptions for k, v in each.findings().items()}
            self._observer.on_reading(time_s, stream, findings)

    def _take(
        self,
        stream: Stream,
        time_s: float,
        reading: dict[str, float],
        traces: Mapping[str, Trace] | None,
        with_truth: bool,
    ) -> bool:
        """Store a reading with all that goes with it. Say whether it came in order."""
        feed, append = self._feeds[stream], self.writer.append
        append(feed.series, time_s, reading.values())
        if time_s < feed.last_time_s:
            return False
        feed.last_time_s = time_s
        for name, trace in (traces or {}).items():
            self.writer.add_trace(time_s, name, trace)
        if with_truth:
            self.record_truth(time_s)
        stream._append(time_s, reading)
        for each in feed.subscriptions:
            estimate = each.estimator.update(time_s, [s.latest[c] for s, c in each.inputs])
            append(each.series, time_s, estimate.values())
            if each.remarks and each.remarks.waiting:
                self._warn_of(each.remarks.take())
        return True

    def _note_gaps(self, feed: _Feed, values: Mapping[str, float]) -> None:
        """Say why a channel has no value, once for each stretch."""
        reasons = {name: each.reason for name, each in values.items() if isinstance(each, Missing)}
        for name, reason in reasons.items():
            if feed.reasons_missing.get(name) != reason:
                self.event("gap", f"no reading of {name}: {reason}", channel=name)
        feed.reasons_missing = reasons

    def record_truth(self, time_s: float | None = None) -> None:
        if self.twin is not None and self._truth_series is not None:
            time_s = self.twin.world.now() if time_s is None else time_s
            self.writer.append(self._truth_series, time_s, self.twin.truth().values())

    def forget_stability(self) -> None:
        for stream in self._feeds:
            stream._forget()

    def mark_absence(self, since_s: float, time_s: float) -> None:
        """Give each stream, and so each estimator, a gap for the time that the run was away."""
        details: dict[str, object] = {"away_s": time_s - since_s}
        if exposure := self.exposure:
            exposure.is_spoilt |= not exposure.is_concluded
            details["cut"] = "spoilt" if exposure.is_spoilt else "concluded"
        away = minutes_and_seconds(time_s - since_s)
        self._event_at(time_s, "gap", f"the run was interrupted, and resumed {away} later", details)
        if exposure and exposure.is_spoilt:
            text = f"the exposure to {exposure.sample} was interrupted, and gives no result"
            self._event_at(time_s, "warning", text, {})
        for stream, feed in self._feeds.items():
            if feed.last_time_s > -math.inf:
                latest = stream.latest  # The script may be about to act on it.
                self.reading(stream, time_s, {})
                stream.latest = latest
        self.forget_stability()

    def conclude_exposure(self, exposure: OpenExposure) -> None:
        """Store all of its results or, after a kill, none."""
        self._clock.now()  # A resumed run goes live here at the latest, and not amid the results.
        with self.writer.transaction():
            for subscription in self.subscriptions:
                if subscription.remarks:
                    self._conclude(subscription, exposure.sample)
        exposure.is_concluded = True

    def conclude_run(self) -> None:
        """Store the findings of estimators that ignore exposures, and remarks not yet made."""
        for subscription in self.subscriptions:
            if subscription.remarks:
                self._warn_of(subscription.remarks.close_exposure())
            else:
                self._conclude(subscription)

    def _conclude(self, subscription: Subscription, exposure: str | None = None) -> None:
        """Store an estimator's present findings as results."""
        for name, result in subscription.findings().items():
            truth = self.twin.true_value(name, result.unit) if self.twin else None
            self.estimated.add(self.result(name, replace(result, truth=truth, exposure=exposure)))
        remarks = subscription.remarks
        self._warn_of(remarks.close_exposure() if remarks else subscription.estimator.remarks())

    def result(self, name: str, result: Result) -> str:
        """Store a result, and return its name. That of a spoilt exposure only uses the name up."""
        time_s, name = self._clock.now(), _unused(name, self._result_names)
        if not (self.exposure and self.exposure.is_spoilt):
            self.writer.add_result(name, replace(result, time_s=time_s))
        return name

    def reserve_result_names(self, names: Iterable[str]) -> None:
        self._result_names.update(names)

    def _warn_of(self, remarks: list[str]) -> None:
        for remark in remarks:
            self.event("warning", remark)


@contextmanager
def open_journal(
    experiment: str,
    out: AnyPath | None,
    info: Mapping[str, object],
    clock: Clock,
    twin: Twin | None = None,
    observer: Observer | None = None,
) -> Iterator[Journal]:
    """Start a new run, in `out` or under `runs`."""
    folder = claim_folder(None if out is None else Path(out), experiment)
    basics = {
        "experiment": experiment,
        "status": "running",
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "simulated": False,
        "versions": versions(),
    }
    writer = RunWriter(folder, basics | dict(info))
    with journal_of(writer, clock, twin, observer or Observer()) as journal:
        if is_on_network_share(folder):
            journal._event_at(0.0, "warning", _NETWORK_SHARE, {})
        yield journal


@contextmanager
def journal_of(
    writer: RunWriter, clock: Clock, twin: Twin | None, observer: Observer
) -> Iterator[Journal]:
    """Keep a journal for a `with` block. How that ends becomes the run's status."""
    with closing(writer):
        journal = Journal(writer, clock, twin, observer)
        status, errors = "finished", []
        try:
            yield journal
        except BaseException as ending:
            status = "interrupted" if isinstance(ending, KeyboardInterrupt) else "failed"
            errors = str(ending).splitlines()
            raise
        finally:
            journal.holds_errors = True
            journal.event("end", status)
            journal.note(status=status, error="\n".join(dict.fromkeys(errors + journal.problems)))


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {p: version(p) for p in _RECORDED_PACKAGES}


def _unused(name: str, taken: set[str]) -> str:
    """Take `name` or, if it is taken, `name_2`, `name_3` and so on."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    taken.add(candidate)
    return candidate
