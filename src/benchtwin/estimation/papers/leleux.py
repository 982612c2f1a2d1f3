"""Leleux, Claps, Chen, Tittel and Harman 2002, *Applications of Kalman filtering to real-time
trace gas concentration measurements*.

As in the paper, each reading is one step, whatever its time.
"""

import math

import numpy as np

from benchtwin.errors import InputError
from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.estimator import Estimator
from benchtwin.estimation.kalman import correct_scalar
from benchtwin.estimation.papers import window as ring
from benchtwin.estimation.papers.window import Window
from benchtwin.estimation.spectra import Retrieval, retrieve

__all__ = ["FixedKalmanFilter", "MovingAverage", "Retrieval", "VarianceRatioFilter", "retrieve"]

_SIGNAL, _CONTROL = 0, 1
_COLUMNS = {"value": None, "value_sd": None}
_FINDINGS = {"value": "value"}


class VarianceRatioFilter(Estimator):
    """Section 4.1. The noise variance is that of the last `window` readings, and the process
    variance is `ratio` times smaller.

    With `control`, a reading has a second value: the change expected before the next (eq. 12).
    """

    def __init__(self, *, ratio: float = 50.0, window: int = 10, control: bool = False) -> None:
        super().__init__(_COLUMNS, _FINDINGS, inputs=("signal", "control") if control else ())
        self._ratio, self._window = ring.checked_ratio(ratio), ring.new_window(window)
        self._prediction = np.full(2, math.nan)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _variance_ratio(self._prediction, self._window, self._ratio, readings, out)


class FixedKalmanFilter(Estimator):
    """Tables 1 and 2, with a process variance `ratio` times smaller than the noise's.

    `noise_sd` only scales `value_sd`. Left out, it is measured on the first `window` readings.
    """

    def __init__(
        self, *, ratio: float = 50.0, noise_sd: float | None = None, window: int = 10
    ) -> None:
        if noise_sd is not None and not 0 < noise_sd < math.inf:
            raise InputError(f"the noise must be above zero, not {noise_sd:g}.")
        super().__init__(_COLUMNS, _FINDINGS)
        self._ratio, self._window = ring.checked_ratio(ratio), ring.new_window(window)
        self._noise_sd = math.nan if noise_sd is None else float(noise_sd)
        self._prediction = np.full(2, math.nan)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _fixed(self._prediction, self._window, self._ratio, self._noise_sd, readings, out)


class MovingAverage(Estimator):
    """Section 4.3: the mean of the last `window` readings, and its standard error."""

    def __init__(self, *, window: int = 10) -> None:
        super().__init__(_COLUMNS, _FINDINGS)
        self._window = ring.new_window(window)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _moving_average(self._window, readings, out)


@kernel
def _variance_ratio(
    prediction: Floats, window: Window, ratio: float, readings: Floats, out: Floats
) -> None:
    value, variance = prediction
    for row in range(len(readings)):
        reading = readings[row, _SIGNAL]
        if not math.isnan(reading):
            ring.push(window, reading)
        noise = ring.variance(window)
        # The first reading is as uncertain as any, but its noise is only known with the second.
        variance = (noise if math.isnan(variance) else variance) + noise / ratio
        if math.isnan(value):
            value = reading
        elif not math.isnan(reading):
            value, variance = correct_scalar(value, variance, reading - value, noise)
        if ring.size(window) < 2:
            variance = math.nan
        out[row] = value, math.sqrt(variance)
        if readings.shape[1] > _CONTROL and not math.isnan(readings[row, _CONTROL]):
            value += readings[row, _CONTROL]
    prediction[:] = value, variance


@kernel
def _fixed(
    prediction: Floats, window: Window, ratio: float, noise_sd: float, readings: Floats, out: Floats
) -> None:
    value, variance = prediction  # in units of the noise's
    for row in range(len(readings)):
        reading = readings[row, _SIGNAL]
        if not math.isnan(reading):
            if ring.size(window) < len(window.values):
                ring.push(window, reading)
            if math.isnan(value):
                value, variance = reading, 1.0
            else:
                value, variance = correct_scalar(value, variance, reading - value, 1.0)
        noise = ring.variance(window) if math.isnan(noise_sd) else noise_sd**2
        out[row] = value, math.sqrt(variance * noise)
        variance += 1 / ratio
    prediction[:] = value, variance


@kernel
def _moving_average(window: Window, readings: Floats, out: Floats) -> None:
    for row in range(len(readings)):
        if not math.isnan(readings[row, _SIGNAL]):
            ring.push(window, readings[row, _SIGNAL])
        if ring.size(window):
            out[row] = ring.mean(window), math.sqrt(ring.variance(window) / ring.size(window))
