"""A record that plays a stored one back, and goes live where that ends."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TypeVar

from benchtwin.bench.seam import Seam
from benchtwin.experiments.playback import Divergence, EndOfRecord, Playback
from benchtwin.experiments.record import Question, Reading, Record, Recorder, Turn

T = TypeVar("T")


class Handover:
    """The record of a resumed run: a playback until that ends, and a recorder from then on.

    Nothing is sent to hardware before `go_live` has returned. A twin died with its run, so a new
    one is put through every action as it is played back. From the same seed, it arrives in the same
    state.
    """

    def __init__(self, playback: Playback, recorder: Recorder, seam: Seam) -> None:
        self.go_live: Callable[[], None] = lambda: None
        """Called once, at the end of the record. It refuses by raising a `Divergence`."""
        self.on_answer: Callable[[Question, Callable[[], object], object], None] = lambda *_: None
        """Hears of each question that is played back, with its action and its answer."""
        self.recorder = recorder
        self._playback = playback
        self._seam = seam
        self._source: Record = playback
        self._is_reading = False
        self._refusal: BaseException | None = None

    def now(self) -> float:
        return self._through(lambda record: record.now())

    def sleep_until(self, time_s: float) -> None:
        self._through(lambda record: record.sleep_until(time_s))

    def ask(self, question: Question, action: Callable[[], T]) -> T:
        def ask(record: Record) -> T:
            if record is not self._playback:
                return record.ask(question, action)
            try:
                answer = record.ask(question, action)
            except Exception:
                self._repeat_on_twin(action)
                raise
            self._repeat_on_twin(action)
            self.on_answer(question, action, answer)
            return answer

        return self._through(ask)

    def next_turn(self, deadline_s: float, wait: Callable[[], Turn | None]) -> Turn | None:
        return self._through(lambda record: record.next_turn(deadline_s, wait))

    def read(self, stream: str, probe: Callable[[], Mapping[str, float]]) -> Reading:
        def read_whole() -> Mapping[str, float]:
            self._is_reading = True
            try:
                return probe()
            finally:
                self._is_reading = False

        return self._through(lambda record: record.read(stream, read_whole))

    def is_met(self, holds: bool, *, is_last: bool = False) -> bool:
        return self._through(lambda record: record.is_met(holds, is_last=is_last))

    def is_paused(self, check: Callable[[], bool]) -> bool:
        return self._through(lambda record: record.is_paused(check))

    def stop_playing(self) -> None:
        """Switch to the recorder once the script is over. What follows only needs the time."""
        self._source, self._refusal = self.recorder, None

    def _through(self, use: Callable[[Record], T]) -> T:
        if self._refusal:  # The script's `finally` blocks must send nothing either.
            raise self._refusal
        if self._source is self._playback and not self._is_reading and self._playback.is_over:
            self._hand_over()
        return self._play(use) if self._source is self._playback else use(self._source)

    def _play(self, use: Callable[[Record], T]) -> T:
        try:
            return use(self._playback)
        except (Divergence, EndOfRecord) as straying:
            if self._is_reading:  # The playback notes that itself.
                raise
            self._refusal = Divergence(str(straying) or "it leaves out the last recorded steps.")
            raise self._refusal from None
        finally:
            if not self._seam.is_hardware:
                self._seam.clock.sleep_until(self._playback.time_s)

    def _hand_over(self) -> None:
        try:
            with self._off_the_record():
                self.go_live()
        except BaseException as refusal:
            self._refusal = refusal
            raise
        self._source = self.recorder

    def _repeat_on_twin(self, action: Callable[[], object]) -> None:
        if not self._seam.is_hardware:
            with self._off_the_record(), suppress(Exception):
                action()

    @contextmanager
    def _off_the_record(self) -> Iterator[None]:
        self._source = Recorder(self._seam.clock)
        try:
            yield
        finally:
            self._source = self._playback
