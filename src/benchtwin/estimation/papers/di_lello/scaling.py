"""The preprocessing of section 5.1, and the way back to a concentration."""

import math

import numpy as np

from benchtwin.estimation.compiled import Floats
from benchtwin.estimation.mox.calibration import PaperModel

_CEILING = 3.0
"""In units of the highest concentration. The exponential would make millions of a wild input."""


def to_state(signal: Floats, model: PaperModel) -> Floats:
    """A signal that is not above zero has no logarithm, and counts as missing."""
    return model.scale * np.log(np.where(signal > 0, signal, math.nan) / model.baseline)


def to_input(concentration: Floats, knee: float, highest: float) -> Floats:
    return np.log1p(concentration / knee) / math.log1p(highest / knee)


def to_concentration(u: Floats, knee: float, highest: float) -> Floats:
    logarithm = np.maximum(u, 0) * math.log1p(highest / knee)
    return knee * np.expm1(np.minimum(logarithm, math.log1p(_CEILING * highest / knee)))


def to_estimate(moments: Floats, knee: float, highest: float) -> Floats:
    """Turn rows of the mean and variance of `u`, and `p_rise`, into an estimate's columns."""
    u, variance, p_rise = moments.T
    concentration = to_concentration(u, knee, highest)
    sd = (concentration + knee) * math.log1p(highest / knee) * np.sqrt(variance)
    return np.array([concentration, sd, p_rise]).T
