"""What the network analyzers have in common: a setting is only believed once it is read back."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchtwin.instruments.driver import insistent, repeatable
from benchtwin.instruments.error_queue import ErrorQueueDriver
from benchtwin.instruments.link import REPLY_TIMEOUT_S
from benchtwin.instruments.roles import Trace

_PRESET_DBM = 0.0
_TOLERANCE = 0.05


class Stimulus(NamedTuple):
    """The settings of one sweep."""

    start_hz: int
    stop_hz: int
    points: int
    if_bandwidth_hz: float
    power_dbm: float


class Headers(NamedTuple):
    """A model's names for its settings."""

    stimulus: tuple[str, str, str, str, str]
    source: str
    correction: str


class Analyzer(ErrorQueueDriver):
    """The base of network analyzers' drivers. It sends only the settings that have changed."""

    class Settings(ErrorQueueDriver.Settings):
        keep_calibration: bool = False
        """Use the error correction that was made at the panel, in place of a preset."""

    settings: Settings
    max_power_dbm = math.inf
    """The bench's limit. It is set when the bench is assembled."""
    _headers: ClassVar[Headers]
    _stimulus: Stimulus | None = None
    """None while the source may be off."""

    @abstractmethod
    def _require_possible(self, stimulus: Stimulus) -> None: ...

    @abstractmethod
    def _settings_line(self, values: Mapping[str, float]) -> str: ...

    @abstractmethod
    def _query(self, header: str) -> str: ...

    @abstractmethod
    def _measure(self, points: int, timeout_s: float) -> NDArray[np.complex128]: ...

    @insistent
    def make_safe(self) -> None:
        self._stimulus = None
        turn_off = self._settings_line({self._headers.source: 0})
        self.link.send_ahead(turn_off)
        self.link.write(turn_off)
        if self._read_setting(self._headers.source) != 0:
            raise self.link.failure(turn_off, "the RF source is still on. Turn it off by hand.")

    def supervise(self) -> None:
        """Turn the source off if a power cut has preset it to above the bench's limit."""
        if self.max_power_dbm < _PRESET_DBM:
            self._keep_to_the_limit()

    @insistent
    def _keep_to_the_limit(self) -> None:
        if self._read_setting(self._headers.source):
            power_dbm = self._read_setting(self._headers.stimulus[-1])
            if power_dbm > self.max_power_dbm + _TOLERANCE:
                self.make_safe()
                self.may_have_lost_settings = True
                self.link.notify(f"{self.link.label} was at {power_dbm:g} dBm, and is turned off")

    @repeatable
    def sweep(
        self,
        *,
        center_hz: float,
        span_hz: float,
        points: int,
        if_bandwidth_hz: float,
        power_dbm: float,
    ) -> Trace:
        start_hz, stop_hz = round(center_hz - span_hz / 2), round(center_hz + span_hz / 2)
        stimulus = Stimulus(start_hz, stop_hz, points, if_bandwidth_hz, power_dbm)
        if stimulus != self._stimulus:
            self._require_possible(stimulus)
            # The true limits are unconfirmed. It clamps to them, which reading back then shows.
            self.require_range("power_dbm", power_dbm, -70, min(10, self.max_power_dbm))
            self._configure(stimulus)
        return Trace(self._frequency_hz.copy(), self._measure(int(points), self._timeout_s))

    def _may_preset(self) -> bool:
        """Say whether a preset is harmless. It ends the error correction, and sets a power."""
        return not self.settings.keep_calibration and self.max_power_dbm >= _PRESET_DBM

    def _sweep_s(self, stimulus: Stimulus) -> float:
        return stimulus.points / stimulus.if_bandwidth_hz

    def _configure(self, stimulus: Stimulus) -> None:
        last, self._stimulus = self._stimulus, None
        values = zip(self._headers.stimulus, stimulus, last or [None] * len(stimulus), strict=True)
        self._adopt({header: value for header, value, old in values if value != old})
        if self.settings.keep_calibration and not self._read_setting(self._headers.correction):
            raise self.link.failure(
                self._query(self._headers.correction),
                "its error correction is off. Calibrate it at the panel for this sweep, or remove"
                " keep_calibration.",
            )
        if last is None:  # Only now is the power known to be the one that was asked for.
            self._adopt({self._headers.source: 1})
        self._frequency_hz = np.linspace(stimulus.start_hz, stimulus.stop_hz, int(stimulus.points))
        # In steps, since a quick sweep then leaves the port's timeout as it is.
        self._timeout_s = REPLY_TIMEOUT_S * (1 + self._sweep_s(stimulus) // 1)
        self._stimulus = stimulus

    def _adopt(self, values: Mapping[str, float]) -> None:
        command = self._settings_line(values)
        self.send(command)
        for header, value in values.items():
            if not abs((adopted := self._read_setting(header)) - value) <= _TOLERANCE:
                problem = f"it adopted {header} {adopted:.10g}. Ask for a value that it supports."
                raise self.link.failure(command, problem)

    def _read_setting(self, header: str) -> float:
        # The 8753 gives the sign a column of its own, so blanks can stand before the digits.
        return self.link.query(self._query(header), lambda reply: float(reply.replace(" ", "")))


def expect_one(reply: str) -> None:
    if float(reply) != 1:
        raise ValueError(f"{reply!r} in place of 1")
