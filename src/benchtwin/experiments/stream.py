"""A series of readings, as a script sees it."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from benchtwin.estimation.stability import FEWEST_READINGS, is_straight

_HISTORY_READINGS = 20_000


class Stream:
    """A probe's readings, as `run.sample` returns them to the script."""

    def __init__(
        self,
        name: str,
        channels: Mapping[str, str],
        signals: Sequence[str],
        *,
        keeps_history: bool = True,
    ) -> None:
        self.name = name
        self.channels = dict(channels)
        self.signals = tuple(signals)
        self.latest = dict.fromkeys(channels, math.nan)
        """The last reading, by channel."""
        self._keeps_history = keeps_history
        self._times_s = array("d")
        self._histories = {signal: array("d") for signal in self.signals}
        self._verdicts: dict[float, bool] = {}
        """By window, until the next reading. A wait also asks after other streams' readings."""

    def is_stable(self, window_s: float = 600.0) -> bool:
        """Whether each signal has kept to a straight line, within its noise, for `window_s`.

        A steady drift is stable, because the estimators allow for it. The window lies after the
        last change of sample, and holds from 10 to 20,000 readings.
        """
        if window_s not in self._verdicts:
            self._verdicts[window_s] = self._judge(window_s)
        return self._verdicts[window_s]

    def _judge(self, window_s: float) -> bool:
        times_s = self._times_s
        if len(times_s) < FEWEST_READINGS:
            return False
        start_s = times_s[-1] - window_s
        if times_s[0] > start_s and len(times_s) < _HISTORY_READINGS:
            return False
        within = len(times_s) - bisect_left(times_s, start_s)
        window = slice(-min(max(within, FEWEST_READINGS), _HISTORY_READINGS), None)
        time_s = np.frombuffer(times_s[window])
        signals = (np.frombuffer(history[window]) for history in self._histories.values())
        return all(is_straight(time_s, signal) for signal in signals)

    def _append(self, time_s: float, reading: dict[str, float]) -> None:
        self.latest = reading
        if self._keeps_history:
            self._verdicts.clear()
            self._times_s.append(time_s)
            for signal, history in self._histories.items():
                history.append(reading[signal])
            if len(self._times_s) > 2 * _HISTORY_READINGS:
                self._forget(_HISTORY_READINGS)

    def _forget(self, oldest: int | None = None) -> None:
        """Drop so many readings from the history, or all."""
        self._verdicts.clear()
        for history in (self._times_s, *self._histories.values()):
            del history[:oldest]
