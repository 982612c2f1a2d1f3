"""A series of readings, as a script sees it."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from benchtwin.estimation.robust import white_noise_sd

_HISTORY_READINGS = 20_000
_FEWEST_READINGS = 10


class Stream:
    """What `run.sample` returns."""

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
        self._history: deque[tuple[float, ...]] = deque(maxlen=_HISTORY_READINGS * keeps_history)

    def is_stable(self, window_s: float = 600.0) -> bool:
        """Whether each signal has kept to a straight line, within its noise, for `window_s`.

        A steady drift is stable, because the estimators allow for it. The window lies after the
        last change of sample, and holds from 10 to 20,000 readings.
        """
        history = self._history
        if len(history) < _FEWEST_READINGS:
            return False
        start_s = history[-1][0] - window_s
        if history[0][0] > start_s and len(history) < _HISTORY_READINGS:
            return False
        rows: list[tuple[float, ...]] = []
        for row in reversed(history):
            if row[0] < start_s and len(rows) >= _FEWEST_READINGS:
                break
            rows.append(row)
        time_s, *signals = np.array(rows).T
        return all(_is_straight(time_s, signal) for signal in signals)

    def _append(self, time_s: float, reading: dict[str, float]) -> None:
        self.latest = reading
        self._history.append((time_s, *(reading[signal] for signal in self.signals)))

    def _forget(self) -> None:
        self._history.clear()


def _is_straight(time_s: NDArray[np.float64], signal: NDArray[np.float64]) -> bool:
    """A parabola through all but the spikes bends away from a line by under half the noise."""
    is_present = np.isfinite(signal)
    if is_present.sum() < max(_FEWEST_READINGS, len(signal) / 2):
        return False
    step = _rounding_step(signal[is_present])
    time_s, signal = time_s[is_present], signal[is_present] - signal[is_present][0]
    powers = np.vander(np.interp(time_s, (time_s[-1], time_s[0]), (-1, 1)), 3)
    is_kept = np.ones(len(signal), bool)
    for _ in range(3):
        kept = powers[is_kept]
        parabola = np.linalg.solve(kept.T @ kept, kept.T @ signal[is_kept])
        misfit = np.abs(signal - powers @ parabola)
        typical = np.median(misfit)
        was_kept, is_kept = is_kept, misfit <= 6 * typical
        if (is_kept == was_kept).all():
            break
    # From differences, so that a response that no parabola fits does not pass for noise.
    noise = max(white_noise_sd(signal), step / math.sqrt(12))
    bend = abs(parabola[0]) * np.std(powers[:, 0])
    rounding = 1e-9 * np.ptp(signal)
    return bool(bend <= noise / 2 + rounding and typical <= 2 * noise + rounding)


def _rounding_step(signal: NDArray[np.float64]) -> float:
    """The last digit of readings that are rounded. A lone jump may be a response, and is none."""
    kinks = np.abs(np.diff(signal, 2))
    kinks = kinks[kinks > 16 * np.spacing(np.abs(signal).max())]
    return float(kinks.min()) if len(kinks) > 2 else 0.0
