"""The polymer coatings that the SAW bench has by default."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_WIDEST_LOG_SPREAD = 3.0


class Sorption(NamedTuple):
    """One analyte on one coating. The sensitivity is a magnitude: the frequency falls."""

    sensitivity_hz_per_ppm: float
    sensitivity_sd: float
    tau_s: float
    tau_sd: float
    desorption_tau_s: float | None = None


# Sothivelr 2014, tables 4.1 and 4.2.
THESIS_COATINGS: Mapping[str, Mapping[str, Sorption]] = {
    "PEA": {
        "benzene": Sorption(244, 27, 36.1, 10.0),
        "toluene": Sorption(690, 160, 76.7, 6.0),
        "ethylbenzene": Sorption(2240, 460, 204, 4.5),
    },
    "PECH": {
        "benzene": Sorption(109, 9, 26.5, 8.4),
        "toluene": Sorption(435, 25, 77.6, 2.8),
        "ethylbenzene": Sorption(1450, 240, 175, 13),
    },
    "PIB": {
        "benzene": Sorption(63, 5, 29.3, 7.8),
        "toluene": Sorption(344, 43, 84.2, 6.5),
        "ethylbenzene": Sorption(1670, 10, 245, 14),
    },
}


def scattered(sorption: Sorption, random: np.random.Generator) -> Sorption:
    """One film out of the batch that the table describes; log-normal, so it stays positive."""

    def draw(median: float, sd: float) -> float:
        spread = min(sd / median, _WIDEST_LOG_SPREAD) if median else 0.0
        return median * math.exp(random.normal() * spread)

    sensitivity = draw(sorption.sensitivity_hz_per_ppm, sorption.sensitivity_sd)
    tau_s = draw(sorption.tau_s, sorption.tau_sd)
    desorption_tau_s = (
        sorption.desorption_tau_s and sorption.desorption_tau_s * tau_s / sorption.tau_s
    )
    return Sorption(sensitivity, 0, tau_s, 0, desorption_tau_s)
