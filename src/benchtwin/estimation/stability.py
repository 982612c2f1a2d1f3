"""Tells whether a signal has settled on a straight line."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.robust import median, white_noise_sd

FEWEST_READINGS = 10
_SPIKE_OF_TYPICAL = 6
_MOST_FITS = 3


def is_straight(time_s: Floats, signal: Floats) -> bool:
    """Whether a parabola through all but the spikes bends away from a line by under half the noise.

    It is asked after every reading, so it keeps to NumPy's quicker calls.
    """
    is_present = np.isfinite(signal)
    count = np.count_nonzero(is_present)
    if count < max(FEWEST_READINGS, len(signal) / 2):
        return False
    if count < len(signal):
        time_s, signal = time_s[is_present], signal[is_present]
    lowest, highest = signal.min(), signal.max()
    noise = _noise(signal, max(-lowest, highest))
    bend, typical_misfit = _parabola(time_s, signal - signal[0])
    rounding = 1e-9 * (highest - lowest)
    return bool(bend <= noise / 2 + rounding and typical_misfit <= 2 * noise + rounding)


def _noise(signal: Floats, size: float) -> float:
    """From second differences, so that a response that no parabola fits does not pass for noise.

    It is at least that of rounding to the last digit. A lone jump may be a response, and is none.
    """
    steps = signal[1:] - signal[:-1]
    kinks = abs(steps[1:] - steps[:-1])
    visible = kinks[kinks > 16 * math.ulp(size)]
    last_digit = visible.min() if len(visible) > 2 else 0.0
    return max(white_noise_sd(signal), last_digit / math.sqrt(12))


def _parabola(time_s: Floats, signal: Floats) -> tuple[float, float]:
    """Fit one, leaving out spikes. Give its RMS distance from a line, and its median misfit."""
    powers = np.ones((3, len(time_s)))
    powers[1] = (time_s - (time_s[0] + time_s[-1]) / 2) * (2 / (time_s[-1] - time_s[0]))
    powers[2] = squares = powers[1] * powers[1]
    kept, spikes = powers, 0
    for _ in range(_MOST_FITS):
        coefficients = np.linalg.solve(kept @ powers.T, kept @ signal)
        misfit = abs(signal - coefficients @ powers)
        typical = median(misfit)
        is_spike = misfit > _SPIKE_OF_TYPICAL * typical
        if (found := int(np.count_nonzero(is_spike))) == spikes:
            break
        kept, spikes = powers * ~is_spike, found
    spread = squares @ squares / len(squares) - (squares @ powers[0] / len(squares)) ** 2
    return abs(coefficients[2]) * math.sqrt(spread), typical
