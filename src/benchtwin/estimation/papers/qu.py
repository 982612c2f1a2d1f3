"""Qu, Chai and Yang 2009, *A Real-Time De-Noising Algorithm for E-Noses in a Wireless Sensor
Network*."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats, kernel
from benchtwin.estimation.denoise import window as ring
from benchtwin.estimation.estimator import Estimator

__all__ = ["SlidingWindowFilter"]

_LEAST_NOISE_SHARE = 0.01


class SlidingWindowFilter(Estimator):
    """Equations 30 to 37. Each reading is one step, whatever its time.

    The noise variance and a `bias` come from the last `window` residuals, and the process variance
    is `ratio` times smaller than the noise's.
    """

    def __init__(self, *, ratio: float = 100.0, window: int = 10) -> None:
        super().__init__(
            columns={"value": None, "value_sd": None, "bias": None}, findings={"value": "value"}
        )
        self._ratio = ring.checked_ratio(ratio)
        self._errors, self._squares = ring.new_window(window), ring.new_window(window)
        self._state = np.full(3, math.nan)

    def _advance(self, time_s: Floats, readings: Floats, out: Floats) -> None:
        _filter(self._state, self._errors, self._squares, self._ratio, readings, out)


@kernel
def _filter(
    state: Floats, errors: Floats, squares: Floats, ratio: float, readings: Floats, out: Floats
) -> None:
    value, variance, process_variance = state[0], state[1], state[2]
    for row in range(len(readings)):
        reading = readings[row, 0]
        variance += process_variance  # eq. 31
        bias = ring.mean(errors)  # eq. 32
        if math.isnan(value):
            value = reading
        elif not math.isnan(reading):
            innovation = reading - bias - value
            ring.push(squares, innovation**2)
            mean_square = ring.mean(squares)
            if math.isnan(variance):
                variance = mean_square / 2  # The first two readings are equally uncertain.
            noise = max(mean_square - variance, _LEAST_NOISE_SHARE * mean_square)  # eq. 33
            gain = variance / (variance + noise) if variance > 0 else 0.0
            variance *= 1 - gain
            value += gain * innovation
            process_variance = noise / ratio  # eq. 37
            ring.push(errors, reading - value - bias)  # eq. 18
        out[row, 0], out[row, 1], out[row, 2] = value, math.sqrt(variance), bias
    state[0], state[1], state[2] = value, variance, process_variance
