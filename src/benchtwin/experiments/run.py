"""What an experiment script works with."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from benchtwin.bench.bench import Bench, flow_ml_per_min, forgotten_pump, supply_of
from benchtwin.bench.probes import Probe
from benchtwin.bench.rigs.supply import PATIENCE_S, Sample, Supply, amounts
from benchtwin.errors import BenchtwinError, InputError, unknown
from benchtwin.estimation.estimator import Estimator, ExposureEstimator
from benchtwin.estimation.sensor.calibration import Calibration
from benchtwin.experiments import conditions
from benchtwin.experiments.journal import Journal, OpenExposure
from benchtwin.experiments.sampler import Sampler, Source
from benchtwin.experiments.steering import Steering
from benchtwin.experiments.stream import Stream
from benchtwin.store.reader import read_stream
from benchtwin.store.results import Result, minutes_and_seconds

AnyEstimator = TypeVar("AnyEstimator", bound=Estimator)
AnySource = TypeVar("AnySource", bound=Source)


class Run:
    """What a script's `experiment` function works with: it samples, waits and exposes.

    All times are seconds on the bench's clock.
    """

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration | None,
        journal: Journal,
        sampler: Sampler,
        steering: Steering,
    ) -> None:
        self.bench = bench
        self._calibration = calibration
        self._journal = journal
        self._sampler = sampler
        self._steering = steering
        self._idle_exposure: str | None = None
        """The arguments of one that was asked for, and that no `with` has entered yet."""
        self._truth_of_last_exposure: dict[str, float] | None = None
        self._supply = supply_of(bench)
        if self._supply:
            self._supply.begin(bench)

    @property
    def time_s(self) -> float:
        """The seconds since the run began."""
        return self.bench.clock.now()

    @property
    def folder(self) -> Path:
        """Where the run is stored. A script may put its own files there."""
        return self._journal.writer.folder

    @property
    def calibration(self) -> Any:
        """The bench file's calibration: a `SensorCalibration` or a `CoatingCalibration`."""
        if self._calibration is None:
            raise InputError(
                'the bench file has no calibration. Add `calibration = "FILE.toml"` as its first'
                " line."
            )
        return self._calibration

    def sample(self, probe: Probe, *, every: float, name: str | None = None) -> Stream:
        """Read `probe` every so many seconds, whenever the script waits."""
        _require_seconds("every", every, at_least=1e-6)
        _require_probe(probe)
        stream = self._journal.add_stream(name or probe.name, probe.channels, list(probe.signals))
        self._sampler.add_probe(probe, stream, every)
        return stream

    def listen(self, source: AnySource, *, every: float = 1.0) -> AnySource:
        """Store what `source` receives by itself, looking every so many seconds, and return it."""
        _require_seconds("every", every, at_least=1e-6)
        self._journal.writer.note(not_replayable="its readings did not come from instruments")
        self._sampler.add_source(source, every)
        return source

    def estimate(
        self,
        estimator: AnyEstimator,
        *,
        on: Stream | Sequence[Stream],
        channels: Sequence[str] | None = None,
        name: str | None = None,
    ) -> AnyEstimator:
        """Feed `estimator` each new reading of a stream, store its estimates, and return it.

        Given several streams, as in `on=[film, air]`, the first sets the pace and the others lend
        their latest values. Its findings become results at the end of each exposure or, if it takes
        no notice of exposures, at the end of the run. `name` also names a sole result.
        """
        streams: Sequence[Any] = on if isinstance(on, list | tuple) and on else [on]
        stream, *others = streams
        are_streams = all(isinstance(each, Stream) for each in streams)
        if not (isinstance(estimator, Estimator) and are_streams):
            raise InputError(
                "`estimate` takes an estimator and what `run.sample` returned, as in"
                " `run.estimate(TransientEstimator(), on=shift)`."
            )
        if self._journal.exposure and isinstance(estimator, ExposureEstimator):
            raise InputError("call `estimate` before the exposure, so that it sees the baseline.")
        channels = [channels] if isinstance(channels, str) else channels
        inputs = tuple(channels or estimator.inputs or stream.signals)
        self._journal.subscribe(estimator, stream, name, inputs, others=others)
        return estimator

    def wait(
        self,
        seconds: float | None = None,
        *,
        until: Callable[[], object] | None = None,
        timeout: float | None = None,
    ) -> bool:
        """Sample for so many `seconds`, or `until` a function returns true.

        If the `timeout` comes first, the run records a warning and goes on, and this returns False.
        """
        self._require_no_idle_exposure()
        hold = self._steering.hold_if_paused
        if until is None and timeout is None and seconds is not None and not callable(seconds):
            _require_seconds("seconds", seconds)
            self._journal.event("wait", f"waiting {minutes_and_seconds(seconds)}")
            self._sampler.run_until(None, self.time_s + seconds, hold)
            return True
        if seconds is not None or timeout is None or not callable(until):
            raise InputError(
                "write `wait(60)` or `wait(until=function, timeout=600)`. Pass the function itself,"
                " as in `until=shift.is_stable` or `until=lambda: btex.within(0.1)`."
            )
        _require_seconds("timeout", timeout)
        goal = conditions.describe(until)
        self._journal.event("wait", f"waiting until {goal}")
        is_done, is_silent = partial(conditions.holds, until), conditions.is_silent(until)
        is_met = self._sampler.run_until(is_done, self.time_s + timeout, hold, is_silent=is_silent)
        if not is_met:
            waited = minutes_and_seconds(timeout)
            self._journal.event("warning", f"gave up after {waited} of waiting until {goal}")
        return is_met

    def prompt(self, text: str, *, timeout: float = PATIENCE_S, twin_answer: str = "") -> str:
        """Ask a person to do or to say something, and sample until they have. Return their words.

        If the `timeout` comes first, this raises a `RunError`, which ends the run safely. The twin
        gives `twin_answer` by itself, after a few seconds.
        """
        self._require_no_idle_exposure()
        _require_seconds("timeout", timeout)
        return self._steering.prompt(str(text), timeout, str(twin_answer))

    def exposure(
        self, sample: str | None = None, **contents: float
    ) -> AbstractContextManager[None]:
        """Switch to a sample for the length of a `with` block, then back to the carrier.

        Give its name, as in `exposure("well 3")`, or what it should hold, as in
        `exposure(ethanol_ppm=20)`. The run records what the supply knows of its contents.
        """
        if (sample is None) != bool(contents):
            raise InputError(
                'write `exposure("NAME")` or `exposure(ethanol_ppm=20)`: a name or the contents.'
            )
        supply = self._supply or self.bench.wiring(Supply)
        found = supply.holding(amounts(contents)) if sample is None else supply.named(sample)
        self._idle_exposure = ", ".join(f"{k}={v}" for k, v in contents.items()) or repr(sample)
        return self._exposure(supply, found)

    def _require_no_idle_exposure(self) -> None:
        if self._idle_exposure is not None:
            raise InputError(
                f"the exposure never began. Write `with run.exposure({self._idle_exposure}):`"
                " and indent the steps that it lasts for."
            )

    @contextmanager
    def _exposure(self, supply: Supply, sample: Sample) -> Iterator[None]:
        self._idle_exposure, name = None, sample.name
        if outer := self._journal.exposure:
            raise InputError(f"{name!r} cannot begin inside the exposure to {outer.sample!r}.")
        self._steering.hold_if_paused()
        self._switch(supply, sample)
        ml_per_min = flow_ml_per_min(self.bench)
        start_s = self._journal.event(
            "exposure",
            f"exposing to {name}",
            sample=name,
            delivered=sample.contents,
            ml_per_min=ml_per_min,
        )
        self._journal.exposure = exposure = OpenExposure(name)
        for estimator in self._exposure_estimators():
            if ml_per_min is not None:
                estimator.set_flow(ml_per_min)
            estimator.begin_exposure(start_s)
        self._journal.forget_stability()
        try:
            yield
            if pump := forgotten_pump(self.bench):
                self._journal.event(
                    "warning",
                    f"{name} may not have reached the sensor, as the script has not called"
                    f" `run.bench.{pump}.start`",
                )
            self._journal.conclude_exposure(exposure)
        except Exception:
            with suppress(BenchtwinError):  # The first error is the one to report.
                self._flush(supply, name, can_wait=False)
            raise
        self._flush(supply, name)

    def _switch(self, supply: Supply, sample: Sample | None, *, can_wait: bool = True) -> None:
        deliver = partial(supply.deliver, self.bench, sample)
        if (instruction := supply.instruction(sample)) is None:
            deliver()
            return
        if can_wait:
            self._steering.prompt(instruction.text, instruction.timeout_s)
        else:  # After an error the bench must not wait for a person to be made safe.
            self._journal.event("warning", f"left to do by hand: {instruction.text}")
        self._steering.move_twins_hand(deliver)

    def readings(self, stream: Stream) -> pd.DataFrame:
        """All of a stream's readings so far: `time_s`, then its channels."""
        return read_stream(self.folder, stream.name)

    def log(self, text: str) -> None:
        """Put a line into the run's events and its progress display."""
        self._journal.event("note", str(text))

    def result(self, name: str, value: float, *, sd: float = math.nan, unit: str = "") -> None:
        """Add a result that the script worked out itself.

        On the twin it gets the truth of the same name: between exposures, that of the last one.
        """
        if sd < 0:
            raise InputError(f"the standard deviation of {name} cannot be negative.")
        twin, unit = self._journal.twin, unit or ""
        sample = self._journal.exposure.sample if self._journal.exposure else None
        earlier = self._truth_of_last_exposure if sample is None else None
        truth = twin.true_value(name, unit, earlier) if twin else None
        result = Result(float(value), float(sd), unit, truth=truth, exposure=sample)
        self._journal.result(name, result)

    def _flush(self, supply: Supply, sample: str, *, can_wait: bool = True) -> None:
        if twin := self._journal.twin:
            self._truth_of_last_exposure = twin.truth()
        estimators = self._exposure_estimators()
        try:
            self._switch(supply, None, can_wait=can_wait)
            known_s = [s for s in (e.settling_time_s() for e in estimators) if math.isfinite(s)]
            details = {"sample": sample, "settling_time_s": max(known_s, default=None)}
            end_s = self._journal.event("flush", f"flushing {sample}", **details)
        finally:
            self._journal.exposure = None
        for estimator in estimators:
            estimator.end_exposure(end_s)
        self._journal.forget_stability()

    def _exposure_estimators(self) -> list[ExposureEstimator]:
        estimators = (subscription.estimator for subscription in self._journal.subscriptions)
        return [each for each in estimators if isinstance(each, ExposureEstimator)]


def _require_probe(probe: Probe) -> None:
    parts = ("name", "channels", "signals", "read")
    if isinstance(probe, type) or not all(hasattr(probe, part) for part in parts):
        raise InputError(
            "`sample` takes a probe, such as `DelayLinePair(run.bench)`: an object with `name`,"
            " `channels`, `signals` and `read()`."
        )
    for signal in set(probe.signals) - set(probe.channels):
        raise InputError(
            f"the signals of {probe.name}: {unknown('channel', signal, probe.channels)}"
        )


def _require_seconds(name: str, value: object, at_least: float = 0.0) -> None:
    if not (isinstance(value, Real) and at_least <= float(value) < math.inf):
        raise InputError(f"`{name}` must be a positive number of seconds, not {value!r}.")
